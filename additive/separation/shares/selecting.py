"""The part of a block that each selection names."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ...model.arrays import Array, Hz, Indices, Samples
from ...model.notes import STEP_SECONDS, Notes, joined_notes, pan_of
from ...model.selections import Band, Pan, Pitch, Place, Selection
from ...model.source import Source
from ...spectrum import stft
from ...spectrum.smoothing import blur
from ..notes.hearing import hearing_of
from ..notes.logspectrum import narrowed
from ..notes.salience import salience_of
from ..notes.tracking import means_of, points_between
from ..voices.grouping import into_voices, nearest_on, share_on
from ..voices.guides import along_curve
from .dividing import Division, overlooked

_MARGIN_SECONDS = 0.6
_LEAST_HEARD_SECONDS = 7.0  # a voice is told from the rest by what goes on around
_RINGING_SECONDS = 1.0  # after its end, in which a note still has a part in the sound
_FILTER_SECONDS = 0.046  # the window under which bands and pans are selected
_IN_UNISON = 0.85  # of another voice's note, that must lie on a curve for it to be the curve's own
_HELD_SECONDS = 0.25  # on a curve, from which a note of the voice that it follows is its own, however long
_FIRST_GUIDE = 2000  # the number that a pitch curve's voice has while the mix is divided


class _Block:
    def __init__(self, source: Source, start: int, stop: int, selections: list[Selection]) -> None:
        self.selections = selections
        self.frames = stft.Frames(stop - start, _FILTER_SECONDS, source.rate)
        self.time = (start + self.frames.centres[:, None]) / source.rate
        self.at, self.hz = np.arange(start, stop) / source.rate, self.frames.frequencies
        self.parts = list(dict.fromkeys(part for selection in selections for part in selection._parts()))
        self.leaves = [leaf for part in self.parts for leaf in part._leaves()]

    def weighed(self, samples: Samples, place: Place, by_pan: bool = False) -> Array:
        """What of the samples each selection takes, if they are sound of this kind. Shaped (selections, frames, channels)."""
        scale, taken = abs(samples).max() + 1e-30, []
        spectra = cache(lambda: self.frames.forward(stft.planar(samples / scale)))
        if by_pan:
            place = place._replace(
                pan=pan_of(np.stack([blur(abs(channel) ** 2, 3, 3) for channel in spectra()[:2]], axis=-1))
            )
        by_cell = by_pan or any(isinstance(leaf, Band) for leaf in self.leaves)
        for selection in self.selections:
            weight = selection._weight(
                place._replace(time=self.time, frequency=self.hz if by_cell else self.hz[1:2])
            )
            if not np.ptp(weight):
                taken.append(samples * weight.flat[0])
            elif weight.shape[-1] == 1 or not np.ptp(weight, axis=-1).any():  # no filter, so edges stay exact
                exact = place._replace(
                    time=self.at[:, None], frequency=self.hz[1], pan=float(np.mean(place.pan))
                )
                taken.append(samples * selection._weight(exact))
            else:
                taken.append(self.frames.inverse(spectra() * weight.astype(np.float32)).T * scale)
        return np.stack(taken)

    def treatment(self, place: Place) -> bytes:
        place = place._replace(time=self.time[::4], frequency=self.hz[::8])
        return b"".join(part._weight(place).round(1).tobytes() for part in self.parts)

    def boldness(self, place: Place) -> float:
        place = place._replace(time=place.time[:, None], frequency=self.hz[::8])
        return max(selection._boldness(place) for selection in self.selections)

    def differs(self, place: Place) -> bool:
        """Whether such sound is taken otherwise than sound that belongs to no note."""
        if place.voice == 0 and place.curve is None:
            return False
        place = place._replace(time=place.time[:, None], frequency=self.hz[::4])
        return any((part._weight(place) != part._weight(Place(*place[:3]))).any() for part in self.parts)


def places_of(notes: Notes, hz: Hz, indices: Indices) -> list[Place]:
    """Of some of a recording's notes, which have these indices among them all."""
    curves, called = notes.curves, notes.called
    columns = (curves.first, curves.last + 1, notes.pan, notes.voice, notes.pitch, indices.tolist())
    return [
        Place(curves.time[a:b], hz, pan, voice, pitch, called=called, note=index)
        for a, b, pan, voice, pitch, index in zip(*columns)
    ]


def context_of(source: Source, start: int, stop: int) -> tuple[int, int]:
    """The frames that are heard in order to divide these."""
    margin = round(_MARGIN_SECONDS * source.rate)
    reach = max(margin, (round(_LEAST_HEARD_SECONDS * source.rate) - (stop - start)) // 2)
    return max(start - reach, -margin // 4), min(stop + reach, source.frames + margin // 4)


def sounding(notes: Notes, source: Source, start: int, stop: int) -> Array:
    """A mask of the notes that have a part in these frames."""
    return (
        (notes.end > start / source.rate - _RINGING_SECONDS)
        & (notes.start < stop / source.rate)
        & (notes.voice > 0)
    )


class Guided(NamedTuple):
    notes: Notes
    counts_as: Array  # for each note: the voice that it is to a selection, or 0
    curve: Array  # for each note: the index of the curve that it follows, or -1


def guided(samples: Samples, rate: int, origin: float, curves: list[Pitch], known: Notes | None) -> Guided:
    """The notes of a stretch, where those along each curve replace the known ones or the ones that are found."""
    sound = narrowed(samples, rate, origin)
    salience, time = salience_of(sound.samples), points_between(max(origin, 0), origin + len(samples) / rate)
    notes = into_voices(hearing_of(sound, salience)) if known is None else known
    counts_as, followed = notes.voice * (known is not None), np.full(notes.curves.size, -1)
    for index, curve in enumerate(curves):
        own = along_curve(sound, salience, time, curve).notes
        if not own.curves.size:
            continue
        on = nearest_on(own.curves, notes.curves.time, notes.curves.frequency)
        votes = np.zeros((own.curves.size, counts_as.max(initial=0) + 1))
        np.add.at(votes, (on[on >= 0], counts_as[notes.curves.owner[on >= 0]]), 1)
        mainly = np.bincount(notes.voice[notes.curves.owner[on >= 0]], minlength=1).argmax()
        least = np.where(notes.voice == mainly, 0.5, _IN_UNISON)
        held_through = (notes.voice == mainly) & (notes.curves.sum(on >= 0) * STEP_SECONDS > _HELD_SECONDS)
        replaced = ((means_of(notes.curves, on >= 0) > least) | held_through) & (followed < 0)
        # Where the curve is mostly a soloist's, it is all that is known of that voice.
        solo = bool(
            np.average(share_on(own, notes.curves.take(notes.solo)), weights=own.curves.lengths) > 0.5
        )
        if solo:
            replaced |= notes.solo & (followed < 0) & np.isin(notes.voice, notes.voice[replaced])
        kinds = notes.kind[replaced & ~notes.solo]
        kind = "singer" if solo else "speaker" if np.sum(kinds == "speaker") > len(kinds) / 2 else "other"
        size = own.curves.size
        own = own._replace(
            voice=np.full(size, _FIRST_GUIDE + index),
            sung=np.full(size, float(solo)),
            kind=np.full(size, kind),
        )
        notes = joined_notes([notes.take(~replaced), own])
        counts_as = np.r_[counts_as[~replaced], votes.argmax(axis=1)]
        followed = np.r_[followed[~replaced], np.full(size, index)]
    return Guided(notes, counts_as, followed)


def selected(source: Source, start: int, stop: int, selections: list[Selection], notes: Notes) -> Array:
    """The part of these frames that each selection names, from one division. Shaped (selections, frames, channels)."""
    low, high = context_of(source, start, stop)
    block, samples, origin = _Block(source, low, high, selections), source.read(low, high), low / source.rate
    indices = np.flatnonzero(sounding(notes, source, low, high))
    near = notes.take(indices)
    counts_as, followed = near.voice, np.full(near.curves.size, -1)
    leaves = dict.fromkeys(leaf for leaf in block.leaves if isinstance(leaf, Pitch))
    if curves := [curve for curve in leaves if curve._at(points_between(origin, high / source.rate)).any()]:
        near, counts_as, followed = guided(
            samples, source.rate, origin, curves, near if notes.curves.size else None
        )
        indices = np.full(len(followed), -1)
    called = notes.called
    places = [
        place._replace(voice=voice, called=called, curve=curves[index] if index >= 0 else None)
        for place, voice, index in zip(places_of(near, block.hz, indices), counts_as, followed)
    ]
    alike: dict[bytes, list[int]] = {}  # the notes that the selections treat in one way
    for n, place in enumerate(places):
        if block.differs(place):
            alike.setdefault(block.treatment(place), []).append(n)
    boldness = [block.boldness(places[members[0]]) for members in alike.values()]
    # Whoever moves or mutes a singer's note says that it is sung, however unsure the finder was.
    sung = near.sung.copy()
    for members, bold in zip(alike.values(), boldness):
        sung[members] += bold * near.solo[members] * (1 - sung[members])
    near = near._replace(sung=sung, confidence=np.where(near.solo, sung, near.confidence))
    division = Division(samples, source.rate, origin, near, frozenset(near.voice[followed >= 0].tolist()))
    parts, rest = np.zeros((len(selections), *samples.shape)), samples.copy()
    sounds = [division.sound_of(np.isin(np.arange(len(places)), members)) for members in alike.values()]
    rest -= sum(sounds)
    for sound, members, bold in zip(sounds, alike.values(), boldness):
        place = places[members[0]]
        if bold:
            more = bold * overlooked(sound, rest, source.rate)
            sound, rest = sound + more, rest - more
        parts += block.weighed(sound, place)
    by_pan = any(isinstance(leaf, Pan) for leaf in block.leaves)
    parts += block.weighed(rest, Place(block.time, block.hz, 0.0), by_pan)
    return parts[:, start - low : stop - low]


def stems_between(source: Source, start: int, stop: int, notes: Notes, stem: Indices) -> list[Samples]:
    """The sound of each stem in these frames. `stem` numbers the notes from 0."""
    low, high = context_of(source, start, stop)
    near = sounding(notes, source, low, high)
    division = Division(source.read(low, high), source.rate, low / source.rate, notes.take(near))
    return [
        division.sound_of(stem[near] == n)[start - low : stop - low].astype(np.float32)
        for n in range(stem.max() + 1)
    ]
