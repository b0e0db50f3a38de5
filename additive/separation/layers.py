"""The part of a block that each selection names."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ..analysis.analyzer import analyse_block
from ..analysis.settings import FOR_PITCH
from ..model.arrays import Array, Hz, Samples, Seconds
from ..model.notes import Notes, pan_of
from ..model.partials import Partials
from ..model.selections import Band, Pan, Pitch, Place, Selection
from ..model.source import Source
from ..spectrum import stft
from ..spectrum.smoothing import blur
from .casting import agreement, is_ensemble
from .comb import Phrase
from .instrument import voice_in
from .phrases import phrases_of_curve, phrases_of_notes
from .salience import slices_of, steps_between
from .singer import sung_notes
from .whole import whole_voice_in

_MARGIN_SECONDS, _LEAST_HEARD_SECONDS = 0.6, 7.0  # a singer is told from the rest by what goes on around
_MOST_ASIDE, _ASIDE_SHARE = 3, 0.6  # voices that are set aside before another is drawn out, and how far
# The share of a curve, and of the singing, that must lie on the other for it to be the singer's.
_SAME_VOICE = 0.5
_EDGE_SECONDS = 0.04  # by which a note's sound outlasts its curve
_FILTER_SECONDS = 0.046  # the window under which bands and pans are selected
_OTHER_VOICE = 0.1  # the share of a sung note, at most, that lies on a curve which is not the singer's


def partials_for_pitch(source: Source, start: int, stop: int) -> Partials:
    return analyse_block(source, max(start, 0), min(stop, source.frames), FOR_PITCH).partials


class _Layer(NamedTuple):
    """A voice that must be drawn out."""

    phrases: list[Phrase]
    kinds: list[
        tuple[Place, Array | float]
    ]  # of sound, each with its share at every frame; none if it is only set aside
    separate: Callable[[Array, int, float, list[Phrase]], Array] = voice_in


class _Block:
    def __init__(self, source: Source, start: int, stop: int, selections: list[Selection]) -> None:
        self.rate, self.origin, self.selections = source.rate, start / source.rate, selections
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

    def differs(self, place: Place) -> bool:
        """Whether such sound is taken otherwise than sound that belongs to no note."""
        place = place._replace(time=place.time[:, None], frequency=self.hz[::4])
        return any((part._weight(place) != part._weight(Place(*place[:3]))).any() for part in self.parts)


def places_of(notes: Notes, hz: Hz) -> list[Place]:
    curves = notes.curves
    return [
        Place(curves.time[a:b], hz, pan, voice, pitch)
        for a, b, pan, voice, pitch in zip(curves.first, curves.last + 1, notes.pan, notes.voice, notes.pitch)
    ]


def _kinds(
    block: _Block, time: Seconds, places: list[Place], place_of_step: Array
) -> list[tuple[Place, Array | float]]:
    """The places that the selections treat differently, each with its share of every frame."""
    treatments = [block.treatment(place) for place in places]
    firsts = np.array([treatments.index(each) for each in treatments])
    kind = firsts[place_of_step]
    if not np.ptp(kind):
        return [(places[kind[0]], 1.0)]
    return [(places[first], np.interp(block.at, time, kind == first)[:, None]) for first in np.unique(kind)]


def _curve_layers(
    source: Source, span: tuple[int, int], block: _Block, curve: Pitch, near: Notes, places: list[Place]
) -> tuple[list[_Layer], Array]:
    """The voice along a curve, and a mask of the notes that are the same sound. It counts as those while they last."""
    slices = slices_of(partials_for_pitch(source, *span), span[0] / source.rate, span[1] / source.rate)
    points = Place(
        near.curves.time, near.curves.frequency, 0.0, pitch=near.curves.frequency, by_harmonicity=True
    )
    same = near.curves.sum(curve._weight(points)) > near.curves.lengths / 2
    own, place_of_step = [Place(slices.time, block.hz, 0.0, curve=curve)], np.zeros(len(slices.time), int)
    for n in np.flatnonzero(same):
        place_of_step[
            (slices.time > near.start[n] - _EDGE_SECONDS) & (slices.time < near.end[n] + _EDGE_SECONDS)
        ] = len(own)
        own.append(places[n]._replace(curve=curve))
    hz, sung = curve._at(slices.time), sung_notes(source.read(*span), source.rate, block.origin)
    lead = sung.lead
    on_curve = lead.curves.sum(
        curve._weight(
            Place(
                lead.curves.time, lead.curves.frequency, 0.0, pitch=lead.curves.frequency, by_harmonicity=True
            )
        )
    )
    whole = bool(
        not is_ensemble(sung)
        and np.mean(agreement(slices.time, hz, lead)[hz > 0]) > _SAME_VOICE
        and on_curve @ lead.sung > _SAME_VOICE * (lead.curves.lengths @ lead.sung)
    )
    layer = _Layer(
        phrases_of_curve(slices, hz),
        _kinds(block, slices.time, own, place_of_step),
        partial(whole_voice_in, guided=True) if whole else voice_in,
    )
    # A singer who is not on the curve is set aside, so as not to be pulled along.
    other = (
        (on_curve < _OTHER_VOICE * lead.curves.lengths)
        & (lead.sung > _SAME_VOICE)
        & (not whole and not near.curves.size)
    )
    return [_Layer(phrases_of_notes(lead.take(other), _ASIDE_SHARE * lead.sung[other]), []), layer], same


def _singer_layer(block: _Block, notes: Notes, places: list[Place]) -> _Layer:
    """All of a singer's notes are drawn out at once, and each moment goes with the nearest."""
    time = block.time[:, 0]
    return _Layer(
        phrases_of_notes(notes, notes.sung), _kinds(block, time, places, notes.nearest(time)), whole_voice_in
    )


def _layers(source: Source, start: int, stop: int, block: _Block, notes: Notes) -> list[_Layer]:
    span, layers = (start / source.rate, stop / source.rate), []
    near = notes.take((notes.end > span[0]) & (notes.start < span[1]) & (notes.voice > 0))
    places = places_of(near, block.hz)
    drawn = np.zeros(len(places), bool)
    for curve in dict.fromkeys(leaf for leaf in block.leaves if isinstance(leaf, Pitch)):
        if curve._at(steps_between(*span)).any():
            along, same = _curve_layers(source, (start, stop), block, curve, near, places)
            layers += along
            drawn |= same
    wanted = np.array([block.differs(place) for place in places], bool) & ~drawn
    for voice in np.unique(near.voice[wanted]):
        if near.solo[near.voice == voice].all():
            own = np.flatnonzero((near.voice == voice) & ~drawn)
            layers.append(_singer_layer(block, near.take(own), [places[n] for n in own]))
            drawn[own], wanted[own] = True, False
    drawn |= wanted
    kinds: dict[tuple[int, bytes], list[int]] = {}  # the notes of one voice that the selections treat alike
    for n in np.flatnonzero(wanted):
        kinds.setdefault((near.voice[n], block.treatment(places[n])), []).append(int(n))
    for (voice, _), members in sorted(kinds.items()):
        # A singer, or a high voice whose fundamental may be a low one's harmonic, is partly set aside first, to share that out.
        for other in np.unique(near.voice[(near.voice < voice) & (near.voice <= _MOST_ASIDE)]):
            theirs = (near.voice == other) & ~drawn & (near.solo | (near.pitch > near.pitch[members].max()))
            layers.append(
                _Layer(phrases_of_notes(near.take(theirs), _ASIDE_SHARE * near.confidence[theirs]), [])
            )
            drawn |= theirs
        phrases = phrases_of_notes(near.take(np.array(members)), near.confidence[members])
        layers.append(_Layer(phrases, [(places[members[0]], 1.0)]))
    return layers


def selected(source: Source, start: int, stop: int, selections: list[Selection], notes: Notes) -> Array:
    """The part of these frames that each selection names, from one separation. Shaped (selections, frames, channels)."""
    margin = round(_MARGIN_SECONDS * source.rate)
    reach = max(
        margin, (round(_LEAST_HEARD_SECONDS * source.rate) - (stop - start)) // 2 * bool(notes.solo.any())
    )
    low, high = max(start - reach, -margin // 4), min(stop + reach, source.frames + margin // 4)
    source, block = source.held(low - margin, high + margin), _Block(source, low, high, selections)
    rest = source.read(low, high)
    parts, aside = np.zeros((len(selections), *rest.shape)), np.zeros(rest.shape)
    for phrases, kinds, separate in _layers(source, low, high, block, notes):
        voice = separate(rest, source.rate, block.origin, phrases)
        rest -= voice
        aside += voice * (not kinds)
        for place, share in kinds:
            pan = place.pan if place.curve is None else float(pan_of(np.square(voice).sum(axis=0)))
            parts += block.weighed(voice * share, place._replace(pan=pan))
    by_pan = any(isinstance(leaf, Pan) for leaf in block.leaves)
    return (parts + block.weighed(rest + aside, Place(block.time, block.hz, 0.0), by_pan))[
        :, start - low : stop - low
    ]
