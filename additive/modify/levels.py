"""Gain on a selection."""

import math
from dataclasses import replace

import numpy as np

from ..model.arrays import Array, Seconds
from ..model.checks import InputError, check_number
from ..model.noise import noise_from_density
from ..model.notes import Notes, pan_of
from ..model.selections import Place, Selection, Traits, edges_in
from ..model.tracks import Tracks
from ..synthesis.cutting import split_at
from ..synthesis.playing import playable


def check_gain(gain_db: object) -> float:
    """As a factor. Minus infinity mutes."""
    return 10 ** (check_number("the gain", gain_db, -math.inf, 60, "dB") / 20)


def weights(tracks: Tracks, selection: Selection) -> tuple[Tracks, Array]:
    """The model with points at the selection's edges in time, and how far each point is selected."""
    partials = split_at(tracks.partials, edges_in(selection))
    owner, squares = partials.owner, partials.amplitude.astype(float) ** 2
    harmonic = np.zeros(partials.size, np.int64) if tracks.harmonic is None else tracks.harmonic
    traits = Traits(
        owner, harmonic[owner], partials.duration[owner], tracks.partials.level_db[owner], partials.size
    )
    place = Place(
        partials.time,
        partials.frequency,
        pan_of(partials.sum(squares))[owner],
        by_harmonicity=True,
        traits=traits,
    )
    voice = tracks.voice_of[owner]
    if tracks.curves:
        kinds = [
            (voice == number, place._replace(curve=curve, by_harmonicity=False))
            for number, curve in enumerate((None, *tracks.curves))
        ]
    elif tracks.notes is not None:
        pitch = np.append(tracks.notes.pitch, 0)[tracks.note_of[owner]]
        known = place._replace(
            voice=voice, pitch=pitch, called=tracks.notes.called, note=tracks.note_of[owner]
        )
        kinds = [(voice >= 0, known)]
    else:
        kinds = [(voice >= 0, place)]

    def weigh(part: Selection) -> Array:
        return sum((members * part._weight(kind) for members, kind in kinds), np.zeros(len(owner)))

    # Edits may cancel, so what must match is the selection of each.
    if not any(weigh(part).any() for part in selection._parts()):
        raise InputError("nothing in the model matches the selection")
    weight = weigh(selection)
    return tracks.with_partials(partials), weight


def note_weights(notes: Notes, selection: Selection) -> Array:
    """How far each point of the notes' curves is selected."""
    curves, owner = notes.curves, notes.curves.owner
    place = Place(
        curves.time,
        curves.frequency,
        notes.pan[owner],
        notes.voice[owner],
        notes.pitch[owner],
        by_harmonicity=True,
        called=notes.called,
        note=owner,
    )
    return np.broadcast_to(selection._weight(place), owner.shape)


def with_residual_scaled(tracks: Tracks, factor: float, where: Selection | None) -> Tracks:
    """It belongs to no voice, so only regions select it."""
    noise, strokes = tracks.noise, tracks.strokes
    if noise is None:
        return tracks

    def gains(time: Seconds) -> Array:
        share = 1.0 if where is None else where._weight(Place(time[:, None], noise.frequency, 0.0))
        return np.broadcast_to(1 + (factor - 1) * share, (len(time), len(noise.frequency)))

    if strokes is not None and len(strokes.time):
        spectra = np.fft.rfft(strokes.samples, axis=1)
        hz = np.fft.rfftfreq(strokes.samples.shape[1])
        shape = [
            np.interp(hz * rate, noise.frequency, row) for rate, row in zip(strokes.rate, gains(strokes.time))
        ]
        filtered = np.fft.irfft(spectra * np.array(shape)[..., None], strokes.samples.shape[1], axis=1)
        strokes = strokes._replace(samples=filtered.astype(np.float32))
    density = 10 ** (noise.level.astype(float) / 10) * gains(noise.time) ** 2
    return replace(tracks, noise=noise_from_density(noise.time, noise.frequency, density), strokes=strokes)


def gain(tracks: Tracks, gain_db: float, where: Selection | None = None) -> Tracks:
    factor = check_gain(gain_db)
    if factor == 1:
        return tracks
    if where is None:
        weight = on_notes = np.ones(1)
    else:
        tracks, weight = weights(tracks.with_partials(playable(tracks)), where)
        on_notes = weight if tracks.notes is None else note_weights(tracks.notes, where)

    notes = tracks.notes and tracks.notes._replace(
        curves=tracks.notes.curves.scaled(1 + (factor - 1) * on_notes)
    )
    tracks = replace(tracks, partials=tracks.partials.scaled(1 + (factor - 1) * weight), notes=notes)
    return with_residual_scaled(tracks, factor, where)
