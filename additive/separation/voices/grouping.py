"""Who is who: which notes make each voice, of what kind it is, and what it is called."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...model.arrays import Array, Indices, Mask
from ...model.ensemble import LineUp
from ...model.instruments import (
    DRUMS,
    FAMILIES,
    KIND_OF_FAMILY,
    KINDS,
    QUARTET,
    UNKNOWN,
    Instrument,
    instrument_named,
)
from ...model.notes import STEP_SECONDS, Notes, joined_notes
from ...model.pitches import hz_key
from ..notes.found import Found
from ..notes.strokes import are_drums
from . import attention
from .attention import Described
from .streams import streams_of, weights_of

_LEAST_REAL = 0.25  # the chance from which a note is kept
_NEAR_SURE_SECONDS = 1.0  # from a sure note, within which a doubtful one may be kept
_LEAST_KIND = 0.4  # the chance under which a voice is of kind "other"
_BASS_HZ = 110.0  # a usual pitch
_CHORDAL = 1.4  # notes at once, on average, from which a voice plays chords
_BACKING_SHARE = 0.5  # of what the main soloist sings, under which another is listed after all who sing more
_OUTSIDE_SEMITONES = 1.5  # beyond an instrument's range, over which a note's fit to it falls to 1/e
_ANY_FAMILY = 0.02  # the fit that any note has to any player
_IS_OF_KIND = np.array([[KIND_OF_FAMILY[family] == kind for kind in KINDS] for family in FAMILIES], float)


class Player(NamedTuple):
    """What is known of one voice."""

    kind: str
    kind_confidence: float
    is_soloist: bool
    is_chordal: bool
    hz: float  # its usual pitch
    weight: float
    name: str = ""


def player_of(notes: Notes, heard: Described, weight: Array, name: str = "") -> Player:
    """From one voice's notes. A name that says what plays them is believed."""
    chances = np.average(heard.families, axis=0, weights=weight) @ _IS_OF_KIND
    named = instrument_named(name)
    if named is not UNKNOWN:
        allowed = [KINDS.index(KIND_OF_FAMILY[family]) for family in named.families]
        chances = (chances + 1e-6) * np.isin(np.arange(len(KINDS)), allowed)
        chances /= chances.sum()
    kind = KINDS[chances.argmax()] if chances.max() >= _LEAST_KIND else "other"
    sounding_steps = len(np.unique(np.rint(notes.curves.time / STEP_SECONDS)))
    kind_confidence = float(chances.max()) if kind != "other" else 1 - float(chances.max())
    return Player(
        kind,
        kind_confidence,
        is_soloist=bool(kind == "singer" and np.average(heard.lead, weights=weight) > 0.5),
        is_chordal=bool(notes.curves.lengths @ heard.real > _CHORDAL * sounding_steps),
        hz=float(np.percentile(notes.pitch, 50, weights=weight, method="inverted_cdf")),
        weight=float(weight.sum()),
        name=name,
    )


def played_by(notes: Notes, player: Player, number: int) -> Notes:
    return notes.having(
        voice=np.int64(number),
        kind=player.kind,
        kind_confidence=player.kind_confidence,
        is_soloist=player.is_soloist,
        name=player.name,
    )


def _with_a_bass(players: list[Player]) -> list[Player]:
    """A deep line under the others is their bass, whatever plays it."""
    lowest = min(players, key=lambda player: player.hz)
    is_line = not (lowest.is_chordal or lowest.is_soloist or lowest.kind == "speaker")
    if (
        len(players) < 2
        or not is_line
        or lowest.hz > _BASS_HZ
        or any(each.kind == "bass" for each in players)
    ):
        return players
    return [player._replace(name="bass") if player is lowest else player for player in players]


def _in_order(players: list[Player]) -> list[int]:
    """Soloists; speakers by how much they say; lines from the top down; chords; and the bass."""
    most_sung = max(player.weight * player.is_soloist for player in players)

    def rank(n: int) -> tuple[int, float]:
        player = players[n]
        if player.is_soloist:
            return int(player.weight < _BACKING_SHARE * most_sung), -player.hz
        if player.kind == "speaker":
            return 2, -player.weight
        return (5 if "bass" in (player.kind, player.name) else 3 + player.is_chordal), -player.hz

    return sorted(range(len(players)), key=rank)


def _as_quartet(players: list[Player]) -> list[Player]:
    """Four single lines, from the top down, get the parts' names. A keyboard may go with them."""
    lines = [player for player in players if not player.is_chordal]
    is_band = any(player.is_soloist or player.kind in ("speaker", "guitar") for player in lines)
    if len(lines) != len(QUARTET) or is_band:
        return players
    names = iter(QUARTET)
    return [player if player.is_chordal else player._replace(name=next(names)) for player in players]


def _near_a_sure_note(found: Found) -> Mask:
    """Noise alone has faint pitches too. The transformer judges them only against music."""
    notes = found.notes
    is_sure = found.salience > 0
    latest_end = np.r_[-np.inf, np.maximum.accumulate(notes.end[is_sure])]
    before = np.searchsorted(notes.start[is_sure], notes.end + _NEAR_SURE_SECONDS)
    return latest_end[before] > notes.start - _NEAR_SURE_SECONDS


def real_notes(found: Found, instruments: Sequence[Instrument] = ()) -> tuple[Notes, Described]:
    """Those that were probably played, and what the transformer says of them."""
    heard = attention.described(found, instruments)
    is_real = (heard.real > _LEAST_REAL) & _near_a_sure_note(found)
    notes = found.notes._replace(sung=heard.families[:, FAMILIES.index("sung")].astype(float))
    return notes.take(is_real), heard.take(is_real)


def _fits(notes: Notes, heard: Described, instruments: Sequence[Instrument]) -> Array:
    """Shaped (notes, players): the chance that each note is each one's, by its sound and its pitch."""
    if all(each is UNKNOWN for each in instruments):
        return np.zeros((notes.curves.size, len(instruments)))
    key = hz_key(notes.pitch)
    columns = []
    for each in instruments:
        sound = heard.families[:, [FAMILIES.index(family) for family in each.families]].sum(axis=1)
        outside = np.maximum(each.lowest - key, key - each.highest).clip(0, 12)
        from_middle = (2 * key - each.lowest - each.highest) / (each.highest - each.lowest)
        pitch = np.exp(-outside / _OUTSIDE_SEMITONES - from_middle**2)
        columns.append((0.25 if each is UNKNOWN else sound + _ANY_FAMILY) * pitch)
    fits = np.stack(columns, axis=1)
    return fits / fits.sum(axis=1, keepdims=True)


def _streamed(
    notes: Notes, heard: Described, instruments: Sequence[Instrument]
) -> tuple[Notes, Indices, Array]:
    """The notes with their confidence; the stream of each; and its weight."""
    weight = weights_of(notes) * heard.real + 1e-12
    stream, confidence = streams_of(heard, weight, _fits(notes, heard, instruments) if instruments else None)
    return notes._replace(confidence=(confidence * heard.real).astype(float).clip(0, 1)), stream, weight


def unnamed_voices(notes: Notes, heard: Described, count: int = 0) -> list[tuple[Notes, Player]]:
    """In the order in which they are listed. By default their number is found."""
    if not notes.curves.size:
        return []
    notes, stream, weight = _streamed(notes, heard, [UNKNOWN] * count)
    members = [stream == number for number in np.unique(stream)]
    players = [player_of(notes.take(own), heard.take(own), weight[own]) for own in members]
    players = _with_a_bass(players)
    return [(notes.take(members[n]), players[n]) for n in _in_order(players)]


def _named_voices(found: Found, names: list[str]) -> dict[int, tuple[Notes, Player]]:
    """By their places among the names. Of several players of one instrument, the highest comes first."""
    instruments = [instrument_named(name) for name in names]
    notes, heard = real_notes(found, instruments)
    if not notes.curves.size or not names:
        return {}
    notes, stream, weight = _streamed(notes, heard, instruments)
    voices = {}
    for instrument in dict.fromkeys(instruments):
        places = [n for n, each in enumerate(instruments) if each == instrument]
        members = [stream == n for n in places if n in stream]
        members.sort(key=lambda own: -np.average(notes.pitch[own], weights=weight[own]))
        for place, own in zip(places, members):
            voices[place] = (
                notes.take(own),
                player_of(notes.take(own), heard.take(own), weight[own], names[place]),
            )
    return voices


def as_drums(strokes: Notes, number: int, name: str = "") -> Notes:
    sureness = float(strokes.confidence.mean()) if strokes.curves.size else 0.0
    return strokes.having(voice=np.int64(number), name=name, kind_confidence=sureness)


def into_voices(found: Found, strokes: Notes, told: int | LineUp | None = None) -> Notes:
    """All the notes in order of time, with their voices. A number that is `told` does not count the drums."""
    if isinstance(told, tuple):
        is_drums = [instrument_named(name).kind == DRUMS for name in told]
        numbers = [n for n, drums in enumerate(is_drums, 1) if not drums]
        named = _named_voices(found, [told[n - 1] for n in numbers])
        voices = [played_by(*voice, numbers[place]) for place, voice in named.items()]
        if any(is_drums):
            voices.append(as_drums(strokes, is_drums.index(True) + 1, told[is_drums.index(True)]))
    else:
        unnamed = unnamed_voices(*real_notes(found, [UNKNOWN] * (told or 0)), told or 0)
        players = _as_quartet([player for _, player in unnamed])
        voices = [played_by(own, player, n) for n, ((own, _), player) in enumerate(zip(unnamed, players), 1)]
        if are_drums(strokes):
            voices.append(as_drums(strokes, len(voices) + 1))
    return joined_notes([found.notes.take(np.zeros(0, np.int64)), *voices]).in_order()
