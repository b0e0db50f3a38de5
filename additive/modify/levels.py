"""Gain on a selection."""

import math
from dataclasses import replace

import numpy as np

from ..model.checks import Array, InputError, check_number
from ..model.noise import noise_from_density
from ..model.notes import pan_of
from ..model.partials import Partials
from ..model.selections import Place, Selection, edges_in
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
    place = Place(
        partials.time, partials.frequency, pan_of(partials.sum(squares))[owner], by_harmonicity=True
    )
    if tracks.notes is not None:
        note = tracks.note_of[owner]
        place = place._replace(
            voice=np.append(tracks.notes.voice, 0)[note], pitch=np.append(tracks.notes.pitch, 0)[note]
        )
    weight = np.broadcast_to(selection._weight(place), owner.shape)
    # Edits may cancel, so what must match is the selection of each.
    if not any((abs(part._weight(place)) * squares).any() for part in selection._parts()):
        raise InputError("nothing in the model matches the selection")
    return tracks.with_partials(partials), weight


def note_weights(tracks: Tracks, selection: Selection) -> Array:
    """How far each point of the notes' curves is selected."""
    assert tracks.notes is not None
    curves, owner = tracks.notes.curves, tracks.notes.curves.owner
    place = Place(
        curves.time,
        curves.frequency,
        tracks.notes.pan[owner],
        tracks.notes.voice[owner],
        tracks.notes.pitch[owner],
        by_harmonicity=True,
    )
    return np.broadcast_to(selection._weight(place), owner.shape)


def gain(tracks: Tracks, gain_db: float, where: Selection | None = None) -> Tracks:
    factor = check_gain(gain_db)
    if factor == 1:
        return tracks
    if where is None:
        weight = on_notes = np.ones(1)
    else:
        tracks, weight = weights(tracks.with_partials(playable(tracks)), where)
        on_notes = weight if tracks.notes is None else note_weights(tracks, where)

    def scaled(partials: Partials, weight: Array) -> Partials:
        return partials._replace(
            amplitude=(partials.amplitude * (1 + (factor - 1) * weight[:, None])).astype(np.float32)
        )

    noise = tracks.noise
    if noise is not None:  # it belongs to no voice, so only regions select it
        share = (
            np.ones(1) if where is None else where._weight(Place(noise.time[:, None], noise.frequency, 0.0))
        )
        noise = noise_from_density(
            noise.time,
            noise.frequency,
            10 ** (noise.level.astype(float) / 10) * (1 + (factor - 1) * share) ** 2,
        )
    notes = tracks.notes and tracks.notes._replace(curves=scaled(tracks.notes.curves, on_notes))
    return replace(tracks, partials=scaled(tracks.partials, weight), notes=notes, noise=noise)
