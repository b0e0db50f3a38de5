"""The part of a block that each selection names."""

from functools import cache

import numpy as np

from ...model.arrays import Array, Hz, Indices, Samples
from ...model.notes import Notes, pan_of
from ...model.pitch_curve import Pitch
from ...model.selections import Band, Pan, Place, Selection
from ...model.source import Source
from ...spectrum import stft
from ...spectrum.smoothing import blur
from ..notes.tracking import points_between
from .curves import Guided, guided
from .dividing import divided
from .masks import RINGING_SECONDS

_MARGIN_SECONDS = 0.6
_LEAST_HEARD_SECONDS = 7.0  # a voice is told from the rest by what goes on around
_FILTER_SECONDS = 0.046  # the window under which bands and pans are selected


class _Block:
    def __init__(self, source: Source, start: int, stop: int, selections: list[Selection]) -> None:
        self.selections = selections
        self.frames = stft.Frames(stop - start, _FILTER_SECONDS, source.rate)
        self.time = (start + self.frames.centres[:, None]) / source.rate
        self.at = np.arange(start, stop) / source.rate
        self.hz = self.frames.frequencies
        self.parts = list(dict.fromkeys(part for selection in selections for part in selection._parts()))
        self.leaves = [leaf for part in self.parts for leaf in part._leaves()]

    def weighed(self, samples: Samples, place: Place, by_pan: bool = False) -> Array:
        """What of the samples each selection takes, if they are sound of this kind. Shaped (selections, frames, channels)."""
        scale = abs(samples).max() + 1e-30
        spectra = cache(lambda: self.frames.forward(stft.planar(samples / scale)))
        if by_pan:
            powers = [blur(abs(channel) ** 2, 3, 3) for channel in spectra()[:2]]
            place = place._replace(pan=pan_of(np.stack(powers, axis=-1)))
        by_cell = by_pan or any(isinstance(leaf, Band) for leaf in self.leaves)
        cells = place._replace(time=self.time, frequency=self.hz if by_cell else self.hz[1:2])
        taken = []
        for selection in self.selections:
            weight = selection._weight(cells)
            if not np.ptp(weight):
                taken.append(samples * weight.flat[0])
            elif weight.shape[-1] == 1 or not np.ptp(weight, axis=-1).any():  # no filter, so edges stay exact
                exact = place._replace(
                    time=self.at[:, None], frequency=self.hz[1], pan=float(np.mean(place.pan))
                )
                taken.append(samples * selection._weight(exact))
            else:
                filtered = self.frames.inverse(spectra() * weight.astype(np.float32))
                taken.append(filtered.T * scale)
        return np.stack(taken)

    def treatment(self, place: Place) -> bytes:
        place = place._replace(time=self.time[::4], frequency=self.hz[::8])
        weights = (part._weight(place).round(1).tobytes() for part in self.parts)
        return b"".join(weights)

    def boldness(self, place: Place) -> float:
        place = place._replace(time=place.time[:, None], frequency=self.hz[::8])
        return max(selection._boldness(place) for selection in self.selections)

    def differs(self, place: Place) -> bool:
        """Whether such sound is taken otherwise than sound that belongs to no note."""
        if place.voice == 0 and place.curve is None:
            return False
        place = place._replace(time=place.time[:, None], frequency=self.hz[::4])
        unowned = Place(place.time, place.frequency, place.pan, called=place.called)
        differences = (np.any(part._weight(place) != part._weight(unowned)) for part in self.parts)
        return any(differences)


def places_of(notes: Notes, hz: Hz, indices: Indices) -> list[Place]:
    """Of some of a recording's notes, which have these indices among them all."""
    curves, called = notes.curves, notes.called
    columns = (
        curves.first,
        curves.last + 1,
        notes.pan,
        notes.voice,
        notes.pitch * notes.is_pitched,
        indices.tolist(),
    )
    return [
        Place(curves.time[a:b], hz, pan, voice, pitch, called=called, note=index)
        for a, b, pan, voice, pitch, index in zip(*columns)
    ]


def context_of(source: Source, start: int, stop: int) -> tuple[int, int]:
    """The frames that are heard in order to divide these."""
    margin = round(_MARGIN_SECONDS * source.rate)
    lacking = round(_LEAST_HEARD_SECONDS * source.rate) - (stop - start)
    reach = max(margin, lacking // 2)
    return max(start - reach, -margin // 4), min(stop + reach, source.frames + margin // 4)


def sounding(notes: Notes, source: Source, start: int, stop: int) -> Array:
    """A mask of the notes that have a part in these frames."""
    still_rings = notes.end > start / source.rate - RINGING_SECONDS
    return still_rings & (notes.start < stop / source.rate) & (notes.voice > 0)


def _notes_in(
    block: _Block, samples: Samples, rate: int, notes: Notes, near: Indices
) -> tuple[Notes, list[Place], bool]:
    """The `near` notes, or those along the selections' pitch curves; the place of each; and whether curves gave them."""
    origin = float(block.at[0])
    time = points_between(origin, origin + len(samples) / rate)
    leaves = dict.fromkeys(block.leaves)
    curves = [leaf for leaf in leaves if isinstance(leaf, Pitch) and leaf._at(time).any()]
    heard = Guided(notes.take(near), notes.voice[near], np.full(len(near), -1))
    if curves:
        heard = guided(samples, rate, origin, curves, heard.notes if notes.curves.size else None)
        near = np.full(len(heard.curve), -1)
    called = notes.called
    places = [
        place._replace(voice=voice, called=called, curve=curves[number] if number >= 0 else None)
        for place, voice, number in zip(places_of(heard.notes, block.hz, near), heard.counts_as, heard.curve)
    ]
    return heard.notes, places, bool(curves)


def _treated_alike(block: _Block, places: list[Place]) -> list[list[int]]:
    """Groups of the notes that the selections treat in one way, and otherwise than the sound between the notes."""
    groups: dict[bytes, list[int]] = {}
    for number, place in enumerate(places):
        if block.differs(place):
            groups.setdefault(block.treatment(place), []).append(number)
    return list(groups.values())


def selected(source: Source, start: int, stop: int, selections: list[Selection], notes: Notes) -> Array:
    """The part of these frames that each selection names, from one division. Shaped (selections, frames, channels)."""
    low, high = context_of(source, start, stop)
    samples = source.read(low, high)
    block = _Block(source, low, high, selections)

    near = np.flatnonzero(sounding(notes, source, low, high))
    heard, places, is_guided = _notes_in(block, samples, source.rate, notes, near)
    groups = _treated_alike(block, places)
    typical = [places[members[0]] for members in groups]

    masks = [np.isin(np.arange(len(places)), members) for members in groups]
    boldness = [block.boldness(place) for place in typical]
    sounds = divided(samples, source.rate, low / source.rate, heard, masks, boldness, is_guided)

    by_pan = any(isinstance(leaf, Pan) for leaf in block.leaves)
    between_notes = Place(block.time, block.hz, 0.0, called=notes.called)
    parts = block.weighed(samples - sum(sounds), between_notes, by_pan)
    for sound, place in zip(sounds, typical):
        parts += block.weighed(sound, place)
    return parts[:, start - low : stop - low]


def stems_between(source: Source, start: int, stop: int, notes: Notes, stem: Indices) -> list[Samples]:
    """The sound of each stem in these frames. `stem` numbers the notes from 0."""
    low, high = context_of(source, start, stop)
    is_near = sounding(notes, source, low, high)
    groups = [stem[is_near] == n for n in range(stem.max() + 1)]
    sounds = divided(source.read(low, high), source.rate, low / source.rate, notes.take(is_near), groups)
    return [sound[start - low : stop - low].astype(np.float32) for sound in sounds]
