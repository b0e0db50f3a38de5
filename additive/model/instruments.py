"""The kinds of voice, the families of sound that the networks tell apart, and the common instruments."""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from .names import plain, words_of

DRUMS = "drums"
KINDS = ("singer", "speaker", "strings", "wind", "keys", "guitar", "bass", DRUMS, "other")
KIND_OF_FAMILY = {
    "sung": "singer",
    "spoken": "speaker",
    "keys": "keys",
    "organ": "keys",
    "guitar": "guitar",
    "bass": "bass",
    "bowed": "strings",
    "flute": "wind",
    "clarinet": "wind",
    "saxophone": "wind",
    "double reed": "wind",
    "brass": "wind",
}
FAMILIES = tuple(KIND_OF_FAMILY)
STRUCK = ("keys", "guitar", "bass")  # kinds, and families, whose notes die away
CHORDAL = ("keys", "guitar")  # kinds that play several notes at once
QUARTET = ("soprano", "alto", "tenor", "bass")


class Instrument(NamedTuple):
    families: tuple[str, ...]  # that it may sound like. The first gives its kind. Drums have none
    lowest: float = 0  # key as it sounds, as MIDI counts it
    highest: float = 127

    @property
    def kind(self) -> str:
        return KIND_OF_FAMILY[self.families[0]] if self.families else DRUMS


_WINDS = tuple(family for family, kind in KIND_OF_FAMILY.items() if kind == "wind")
# Each under its English name, then its other names and usual abbreviations.
_KNOWN = {
    "singer, voice, vocal, vox, lead vocal, choir, chorus, solo, gesang, stimme, voix, chant, canto, voce, voz": Instrument(("sung",), 38, 86),
    "soprano, sopran, sop, sopr, s, soprani, sopraan, sopranen, treble, cantus, dessus": Instrument(("sung",), 59, 84),
    "mezzo soprano, mezzo, mezzosopran, mezzosoprano, mez, ms": Instrument(("sung",), 55, 81),
    "alto, alt, a, alti, alten, altus, contralto, countertenor, contralti": Instrument(("sung",), 52, 77),
    "tenor, ten, t, tenore, tenori, tenoren, tenorer": Instrument(("sung",), 46, 70),
    "baritone, bariton, baryton, baritono, bar, bari": Instrument(("sung",), 42, 67),
    "bass, b, basso, bassi, basse, bassus, bas, bassen, bajo, baixo, bs": Instrument(("bass", "sung", "bowed"), 26, 64),
    "speaker, talker, speech, narrator": Instrument(("spoken",)),
    "strings, string": Instrument(("bowed",)),
    "violin, vln, vl, vn, violino, violini, violon, violine, geige, fiddle": Instrument(("bowed",), 55, 100),
    "viola, vla, va, bratsche": Instrument(("bowed",), 48, 84),
    "cello, violoncello, vc, vlc, violoncelle, celli": Instrument(("bowed",), 36, 76),
    "double bass, contrabass, kontrabass, contrebasse, contrabbasso, upright bass, cb, db": Instrument(("bowed", "bass"), 28, 60),
    "wind, woodwind": Instrument(_WINDS),
    "flute, fl, flauto, flote, flauta": Instrument(("flute",), 60, 96),
    "piccolo, picc": Instrument(("flute",), 74, 108),
    "recorder, blockflote": Instrument(("flute",), 53, 98),
    "oboe, ob, hautbois": Instrument(("double reed",), 58, 91),
    "english horn, cor anglais": Instrument(("double reed",), 52, 81),
    "bassoon, bsn, fg, fagott, fagotto, basson": Instrument(("double reed",), 34, 74),
    "clarinet, cl, klarinette, clarinette, clarinetto": Instrument(("clarinet",), 50, 91),
    "bass clarinet": Instrument(("clarinet",), 34, 77),
    "saxophone, sax, saxofon, saxophon": Instrument(("saxophone",), 37, 88),
    "soprano saxophone, soprano sax": Instrument(("saxophone",), 56, 88),
    "alto saxophone, alto sax": Instrument(("saxophone",), 49, 81),
    "tenor saxophone, tenor sax": Instrument(("saxophone",), 44, 76),
    "baritone saxophone, baritone sax, bari sax": Instrument(("saxophone",), 36, 69),
    "brass": Instrument(("brass",)),
    "trumpet, tpt, trp, trompete, trompette, tromba, cornet, flugelhorn": Instrument(("brass",), 52, 84),
    "horn, french horn, hn, cor, corno": Instrument(("brass",), 35, 77),
    "trombone, tbn, trb, posaune, euphonium, bass trombone": Instrument(("brass",), 34, 72),
    "tuba, tba": Instrument(("brass",), 26, 62),
    "keys, keyboard, kbd": Instrument(("keys", "organ")),
    "piano, pno, pf, pianoforte, klavier, grand piano, acoustic grand piano, electric piano, accompaniment, accomp": Instrument(("keys",)),
    "harpsichord, cembalo, clavecin": Instrument(("keys",), 29, 89),
    "harp, harfe, harpe, arpa": Instrument(("keys", "guitar")),
    "vibraphone, marimba, celesta": Instrument(("keys",), 45, 100),
    "organ, org, orgel, orgue, organo, harmonium, accordion, synth, synthesizer": Instrument(("organ",)),
    "guitar, gtr, gitarre, guitare, chitarra, guitarra, lute": Instrument(("guitar",), 38, 88),
    "banjo, mandolin, ukulele": Instrument(("guitar",), 48, 88),
    "bass guitar, electric bass": Instrument(("bass",), 23, 64),
    "drums, drum, drum kit, drum set, drumset, percussion, perc, schlagzeug, batterie": Instrument(()),
}  # fmt: skip
_ENGLISH = {name: names.partition(",")[0] for names in _KNOWN for name in names.split(", ")}
_INSTRUMENTS = {names.partition(",")[0]: instrument for names, instrument in _KNOWN.items()}
_MOST_WORDS = 3  # in a name
_SHORT = (
    2  # letters, up to which an abbreviation counts only as the whole name: the A of "Horn in A" is no alto
)
_STANDS_FOR_KIND = {"piano": "keys", "organ": "keys", "bass guitar": "bass"}  # where no voice has the name
UNKNOWN = Instrument(FAMILIES)


@lru_cache(1024)
def english_name(label: str) -> str | None:
    """The instrument that a label names, as in "Violins II" or "Ténor 1". The longest name in it counts."""
    words = [word for word in words_of(label) if not word.isdecimal()]
    for count in range(min(len(words), _MOST_WORDS), 0, -1):
        for first in range(len(words) - count + 1):
            name = " ".join(words[first : first + count])
            singulars = (name, name.removesuffix("s"), name.removesuffix("es"))
            for singular in singulars:
                if singular in _ENGLISH and (len(singular) > _SHORT or singular == " ".join(words)):
                    return _ENGLISH[singular]
    return None


def instrument_named(label: str) -> Instrument:
    """UNKNOWN if the label names none."""
    return _INSTRUMENTS.get(english_name(label) or "", UNKNOWN)


def _spellings(label: str) -> set[str]:
    """The label; the instrument that it names; and that with the label's number, as in "violin 2"."""
    english = english_name(label)
    numbers = [word for word in words_of(label) if word.isdecimal()]
    return {plain(label), english or "", " ".join([english, *numbers]) if english else ""} - {""}


def answering(labels: Mapping[int, str]) -> dict[str, list[int]]:
    """From some voices' labels by their numbers, to the voices that answer to each name."""
    called: dict[str, list[int]] = {}
    for number, label in labels.items():
        for name in _spellings(label):
            called.setdefault(name, []).append(number)
    return called


def numbers_called(wanted: str, called: Mapping[str, list[int]]) -> list[int]:
    """The voices that a user means. Case, accents, language and abbreviation do not matter; a prefix is no name."""
    english = english_name(wanted) or ""
    numbers = [word for word in words_of(wanted) if word.isdecimal()]
    for name in (plain(wanted), " ".join([english, *numbers]), _STANDS_FOR_KIND.get(english, "")):
        if name in called:
            return called[name]
    return []
