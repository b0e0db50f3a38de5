"""Gather what the pieces are made of, and keep some players out of the fits."""

from pathlib import Path

import numpy as np

from additive.model.arrays import Array
from additive.model.pitches import key_hz

from ..folder import on_all_cores
from . import fonts, recorded
from .sounds import RATE, Instrument, Material, Part, Performance, Sample, instrument_of, levels_of

# No fit hears these. A source is a file's path in the material without its ending, or a sound font's name.
HELD_OUT = (
    "notes/piano/vcsl-upright",
    "notes/piano/iowa",
    "notes/acoustic-guitar/quartertone",
    "notes/electric-bass/killer",
    "notes/flute/vsco",
    "notes/saxophone/weresax-alto",
    "notes/trombone/vsco",
    "notes/tuba/vsco",
    "notes/double-bass/vsco",
    "notes/violin/vsco",
    "played/acoustic-guitar/bart-massey",
    "played/singer/vocadito-14",
    "singers/singer-6",
    "drums/sams-sonor",
    "font/TimGM6mb",
)
_TALKERS_PER_HELD_OUT = 10
# The ten chorales of Bach10, and other settings of their tunes that might be taken for them.
_LEFT_OUT = {48, 114, 130, 178, 255, 256, 257, 258, 273, 274, 275, 296, 297, 326, 327, 363, 364, 385, 426}
_WOMAN_HZ = 260  # the usual pitch from which a singer is moved down rather than up
# Each player's likenesses, as (semitones, semitones of the formants, stretch).
_LIKENESSES = {
    "low voice": ((7, 2.5, 1.6), (-5, -1, 1.3)),
    "high voice": ((-9, -2.5, 1.3), (5, 1, 1.7)),
    "bowed": ((-5, -2.5, 2.2), (-16, -9, 1.8)),  # a viola and a cello
    "spoken": ((-2.5, -0.7, 0.62),),  # these talkers are young, and read slowly
}
_LIKENESS_SECONDS = 70
_LEAST_LABELLED = 0.75  # of a sound's power


def _chorales() -> list[list[Part]]:
    from music21 import converter, corpus

    found = []
    for path in sorted(corpus.getComposer("bach"))[::2]:
        number = path.stem[3:].split(".")[0].split("-")[0]
        if path.suffix != ".mxl" or not number.isdigit() or int(number) in _LEFT_OUT:
            continue
        parts = []
        for part in converter.parse(path).parts:
            notes = [note for note in part.flatten().notes if note.quarterLength]
            rows = [(note.offset, note.quarterLength, note.pitches[-1].midi) for note in notes]
            parts.append(np.array(rows, float))
        if len(parts) == 4:
            found.append(parts)
    return found


def _likenesses(samples: Array, original: Performance) -> list[Performance]:
    """The other players that our engine makes of one."""
    register = "high voice" if original.usual_hz > _WOMAN_HZ else "low voice"
    changes = _LIKENESSES.get(register if original.family == "sung" else original.family, ())
    length = _LIKENESS_SECONDS * RATE
    made = [
        recorded.transformed(excerpt, *change)
        for change, excerpt in zip(changes, (samples[:length], samples[-length:]))
    ]
    return [recorded.labelled(each, original.source, original.family) for each in made]


def _performances(path: Path, source: str, family: str) -> list[Performance]:
    samples = recorded.read(path)
    if family == "spoken":
        samples = recorded.without_pauses(samples)
    original = recorded.labelled(samples, source, family)
    return [original, *_likenesses(samples, original)]


def gathered(folder: Path, singers: Path | None, sound_fonts: list[Path]) -> Material:
    def source_of(path: Path) -> str:
        return path.relative_to(folder).with_suffix("").as_posix()

    played = [(path, source_of(path), recorded.FAMILY_OF[path.parent.name]) for path in sorted(folder.glob("played/*/*"))]  # fmt: skip
    played += [(path, source_of(path), "spoken") for path in sorted(folder.glob("speech/*"))]
    if singers:
        played += [(path, f"singers/{path.stem}", "sung") for path in sorted(singers.iterdir())]
    performances = [each for found in on_all_cores(_performances, played) for each in found]

    tables = [(path, source_of(path)) for path in sorted(folder.glob("notes/*/*.opus"))]
    instruments: list[Instrument] = on_all_cores(recorded.single_notes, tables)
    lines = [each for each in performances if each.family in ("sung", "bowed")]
    instruments += [each for each in map(recorded.cut_into_notes, lines) if len(each.samples) > 10]

    drums = sorted(folder.glob("drums/*.opus"))
    kits = [recorded.kit(path, source_of(path)) for path in drums if path.with_suffix(".csv").exists()]
    loops = [recorded.read(path) for path in drums if "loop" in path.stem]
    rng = np.random.default_rng(0)
    for own_instruments, own_kits in on_all_cores(fonts.sampled, [(font, rng) for font in sound_fonts]):
        instruments += own_instruments
        kits += own_kits
    instruments += [fonts.invented(rng, family) for family in 4 * ["keys", "guitar", "bass", "organ"]]
    rooms = [recorded.read(path) for path in sorted(folder.glob("rooms/*"))]
    return Material(instruments, performances, kits, loops, rooms, _chorales())


def _is_harmonic(sample: Sample) -> bool:
    """A sound font's faintest notes are mostly dither."""
    head = sample.samples[:RATE].astype(float)
    power = abs(np.fft.rfft(head * np.hanning(len(head)))) ** 2
    ratio = np.fft.rfftfreq(len(head), 1 / RATE) / key_hz(np.median(sample.keys))
    is_near = (abs(ratio - np.rint(ratio)) < 0.25) & (ratio > 0.5)
    return power[is_near].sum() > _LEAST_LABELLED * power.sum()


def _is_labelled(performance: Performance) -> bool:
    labelled = sum(np.sum(note.level**2) for note in performance.notes)
    is_person = performance.family in ("sung", "spoken")
    return not is_person or labelled > _LEAST_LABELLED * np.sum(levels_of(performance.samples) ** 2)


def trusted(material: Material) -> Material:
    """Without the sounds whose labels miss much of them."""
    instruments = []
    for each in material.instruments:
        if samples := list(filter(_is_harmonic, each.samples)):
            instruments.append(instrument_of(each.source, each.family, samples))
    return material._replace(
        instruments=instruments, performances=list(filter(_is_labelled, material.performances))
    )


def side_of(material: Material, held_out: bool) -> Material:
    """The players that the fits hear, or those that they do not."""
    talkers = sorted({each.source for each in material.performances if each.family == "spoken"})
    kept_out = {*HELD_OUT, *talkers[::_TALKERS_PER_HELD_OUT]}
    return material._replace(
        instruments=[each for each in material.instruments if (each.source in kept_out) == held_out],
        performances=[each for each in material.performances if (each.source in kept_out) == held_out],
        kits=[each for each in material.kits if (each.source in kept_out) == held_out],
        loops=[] if held_out else material.loops,
    )
