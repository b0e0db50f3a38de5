"""Taking the selected part out of a recording, so that an edit can be made by difference."""

import numpy as np

from ..analysis.following import phrases_of_curve, phrases_of_notes
from ..analysis.harmonics import Phrase
from ..analysis.salience import slices_of
from ..analysis.separation import voice_in
from ..model.checks import Array, InputError
from ..model.notes import Notes, no_notes, pan_of
from ..model.selections import Pan, Place, Selection, Voice, curves_in, needs_notes
from ..model.source import Source
from ..spectrum import stft
from ..spectrum.smoothing import blur
from .report import Report
from .voices import find_notes, partials_for_pitch

BLOCK_SECONDS = 10.0
_MARGIN_SECONDS = 0.6
NOTHING_MATCHES = "nothing in the recording matches the selection"


def notes_for(
    source: Source, selections: list[Selection], report: Report, known: Notes | None = None
) -> Notes:
    """The notes, if the selections need them. Refuses a voice that is not there."""
    if not any(map(needs_notes, selections)):
        return no_notes(source.channels)
    notes = find_notes(source, report) if known is None else known
    check_voices(selections, notes)
    return notes


def check_voices(selections: list[Selection], notes: Notes) -> None:
    found = int(notes.voice.max(initial=0))
    for leaf in (leaf for selection in selections for leaf in selection._leaves()):
        if isinstance(leaf, Voice) and leaf.number > found:
            raise InputError(
                f"there is no voice {leaf.number}: {found} found"
                if found
                else "no voice was found in the recording"
            )


class _Block:
    def __init__(self, source: Source, start: int, stop: int, selection: Selection) -> None:
        self.rate, self.origin, self.selection = source.rate, start / source.rate, selection
        self.frames = stft.Frames(stop - start, 0.046, source.rate)
        self.time = (start + self.frames.centres[:, None]) / source.rate
        self.at, self.hz = np.arange(start, stop) / source.rate, self.frames.frequencies

    def weighed(self, samples: Array, place: Place, by_pan: bool = False) -> Array:
        """What of the samples the selection takes, if they are sound of this kind."""
        spectra, scale = None, abs(samples).max() + 1e-30
        if by_pan:
            spectra = self.frames.forward(stft.planar(samples / scale))
            place = place._replace(
                pan=pan_of(np.stack([blur(abs(channel) ** 2, 3, 3) for channel in spectra[:2]], axis=-1))
            )
        weight = self.selection._weight(place._replace(time=self.time, frequency=self.hz))
        if (
            weight.ndim == 0 or weight.shape[1:] == (1,) or not np.ptp(weight)
        ):  # no filter, so edges stay exact
            return samples * self.selection._weight(
                place._replace(time=self.at[:, None], frequency=self.hz[1], pan=float(np.mean(place.pan)))
            )
        spectra = self.frames.forward(stft.planar(samples / scale)) if spectra is None else spectra
        return self.frames.inverse(spectra * weight.astype(np.float32)).T * scale

    def differs(self, place: Place) -> bool:
        """Whether such sound is taken otherwise than sound that belongs to no note."""
        place = place._replace(time=place.time[:, None], frequency=self.hz[::4])
        return bool((self.selection._weight(place) != self.selection._weight(Place(*place[:3]))).any())


def _voices(
    source: Source, start: int, stop: int, block: _Block, notes: Notes
) -> list[tuple[list[Phrase], Place]]:
    """The voices that must be drawn out, each with the kind of sound that it is."""
    span, voices = (start / source.rate, stop / source.rate), []
    for curve in curves_in(block.selection):
        if curve._at(np.arange(*span, 0.01)).any():
            slices = slices_of(partials_for_pitch(source, start, stop), *span)
            voices.append(
                (
                    phrases_of_curve(slices, curve._at(slices.time)),
                    Place(slices.time, block.hz, 0.0, curve=curve),
                )
            )
    near = notes.take((notes.end > span[0]) & (notes.start < span[1]) & (notes.voice > 0))
    places = [
        Place(near.curves.time[a:b], block.hz, pan, voice, pitch)
        for a, b, pan, voice, pitch in zip(
            near.curves.first, near.curves.last + 1, near.pan, near.voice, near.pitch
        )
    ]
    wanted = np.array([block.differs(place) for place in places], bool)
    for voice in np.unique(near.voice[wanted]):
        own = wanted & (near.voice == voice)
        voices.append(
            (phrases_of_notes(near.take(own), near.confidence[own]), places[np.flatnonzero(own)[0]])
        )
    return voices


def selected(source: Source, start: int, stop: int, selection: Selection, notes: Notes) -> Array:
    """The part of these frames that the selection names."""
    margin = round(_MARGIN_SECONDS * source.rate)
    low, high = start - margin, stop + margin
    source, block = source.held(low - margin, high + margin), _Block(source, low, high, selection)
    rest, part = source.read(low, high), np.zeros((high - low, source.channels))
    for phrases, place in _voices(source, low, high, block, notes):
        voice = voice_in(rest, source.rate, block.origin, phrases)
        if place.curve is not None:
            place = place._replace(pan=float(pan_of(np.square(voice).sum(axis=0))))
        rest, part = rest - voice, part + block.weighed(voice, place)
    by_pan = any(isinstance(leaf, Pan) for leaf in selection._leaves())
    return (part + block.weighed(rest, Place(block.time, block.hz, 0.0), by_pan))[margin:-margin]
