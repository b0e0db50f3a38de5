"""Taking the selected part out of a recording, so that an edit can be made by difference."""

from typing import BinaryIO

import numpy as np

from ..model.checks import Array, InputError
from ..model.notes import Notes, no_notes, pan_of
from ..model.selections import Pan, Place, Selection, Voice, curves_in, needs_notes
from ..model.source import Excerpt, Scratch, Source
from ..spectrum import stft
from ..spectrum.smoothing import blur
from ..voices.comb import Phrase
from ..voices.phrases import phrases_of_curve, phrases_of_notes
from ..voices.salience import slices_of
from ..voices.separation import voice_in
from .blocks import Size, crossfaded
from .report import Report
from .voices import find_notes, partials_for_pitch

BLOCK = Size(seconds=10.0, megabytes=170)
_MARGIN_SECONDS = 0.6
_MOST_ASIDE = 3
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

    def treatment(self, place: Place) -> bytes:
        weight = self.selection._weight(place._replace(time=self.time[::4], frequency=self.hz[::8]))
        return weight.round(1).tobytes()

    def differs(self, place: Place) -> bool:
        """Whether such sound is taken otherwise than sound that belongs to no note."""
        place = place._replace(time=place.time[:, None], frequency=self.hz[::4])
        return bool((self.selection._weight(place) != self.selection._weight(Place(*place[:3]))).any())


def _voices(
    source: Source, start: int, stop: int, block: _Block, notes: Notes
) -> list[tuple[list[Phrase], Place | None]]:
    """The voices that must be drawn out, each with the kind of sound that it is, or None if it is only set aside."""
    span = (start / source.rate, stop / source.rate)
    voices: list[tuple[list[Phrase], Place | None]] = []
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
    kinds: dict[tuple[int, bytes], list[int]] = {}  # the notes of one voice that the selection treats alike
    for n in np.flatnonzero(wanted):
        kinds.setdefault((near.voice[n], block.treatment(places[n])), []).append(int(n))
    for (voice, _), own in sorted(kinds.items()):
        # A high voice's fundamental may be a low one's harmonic; a part of it is set aside first, to share that out.
        for other in np.unique(near.voice[(near.voice < voice) & (near.voice <= _MOST_ASIDE)]):
            theirs = (near.voice == other) & ~wanted & (near.pitch > near.pitch[own].max())
            voices.append((phrases_of_notes(near.take(theirs), 0.6 * near.confidence[theirs]), None))
            wanted |= theirs
        voices.append((phrases_of_notes(near.take(np.array(own)), near.confidence[own]), places[own[0]]))
    return voices


def selected(source: Source, start: int, stop: int, selection: Selection, notes: Notes) -> Array:
    """The part of these frames that the selection names."""
    margin = round(_MARGIN_SECONDS * source.rate)
    low, high = start - margin, stop + margin
    source, block = source.held(low - margin, high + margin), _Block(source, low, high, selection)
    rest = source.read(low, high)
    part, aside = np.zeros(rest.shape), np.zeros(rest.shape)
    for phrases, place in _voices(source, low, high, block, notes):
        voice = voice_in(rest, source.rate, block.origin, phrases)
        rest -= voice
        if place is None:
            aside += voice
        elif place.curve is None:
            part += block.weighed(voice, place)
        else:
            part += block.weighed(voice, place._replace(pan=float(pan_of(np.square(voice).sum(axis=0)))))
    by_pan = any(isinstance(leaf, Pan) for leaf in selection._leaves())
    return (part + block.weighed(rest + aside, Place(block.time, block.hz, 0.0), by_pan))[margin:-margin]


def separated(
    source: Source, report: Report, selection: Selection, notes: Notes, span: tuple[int, int], file: BinaryIO
) -> Scratch:
    """The selected part of a span of frames, as a recording of its own in a scratch file."""

    def work(start: int, stop: int) -> Array:
        return selected(source, span[0] + start, span[0] + stop, selection, notes)

    blocks = crossfaded(Excerpt(source, *span), report, "Separating", work, BLOCK)
    return Scratch(file, source.rate, source.channels, (part for _, part in blocks))
