"""Gain on a selection."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..model.amounts import Curve
from ..model.arrays import Array, Gain, Indices, Seconds
from ..model.blending import placing
from ..model.checks import InputError, check_number
from ..model.noise import noise_from_density
from ..model.notes import Notes, pan_of
from ..model.selections import Place, Selection, Traits, edges_in
from ..model.tracks import Tracks
from ..synthesis.cutting import split_at
from ..synthesis.playing import playable

_ATTACK_SECONDS = 0.02  # by which an attack may miss its stroke
_STEP_DB = 1.0
_JUMP_SECONDS = 0.002  # that a jump in a curve takes


def check_gain(gain_db: object) -> float:
    """As a factor. Minus infinity mutes."""
    return 10 ** (check_number("the gain", gain_db, -math.inf, 60, "dB") / 20)


def weights(tracks: Tracks, selection: Selection) -> tuple[Tracks, Array]:
    """The model with points at the selection's edges in time, and how far each point is selected."""
    partials = split_at(tracks.partials, edges_in(selection))
    owner = partials.owner
    squares = partials.amplitude.astype(float) ** 2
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
        pitch = np.append(tracks.notes.pitch * tracks.notes.is_pitched, 0)[tracks.note_of[owner]]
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
        (notes.pitch * notes.is_pitched)[owner],
        by_harmonicity=True,
        called=notes.called,
        note=owner,
    )
    return np.broadcast_to(selection._weight(place), owner.shape)


def _stroke_at(notes: Notes, time: Seconds) -> Indices:
    """The drums' stroke that lasts through each moment, or -1."""
    strokes = np.flatnonzero(~notes.is_pitched)
    if not len(strokes):
        return np.full(len(time), -1)
    strokes = strokes[np.argsort(notes.start[strokes])]
    latest = strokes[np.searchsorted(notes.start[strokes], time + _ATTACK_SECONDS).clip(1) - 1]
    is_inside = (time > notes.start[latest] - _ATTACK_SECONDS) & (time < notes.end[latest] + _ATTACK_SECONDS)
    return np.where(is_inside, latest, -1)


def _residual_gains(
    tracks: Tracks,
    factors: Callable[[Seconds], Gain],
    where: Selection | None,
    time: Seconds,
    are_attacks: bool,
) -> Gain:
    """Shaped (times, the noise's bands). The drums own their attacks and a share of the noise; the rest is the remainder's."""
    assert tracks.noise is not None
    notes = tracks.notes
    shape = (len(time), len(tracks.noise.frequency))
    factor = factors(time)[:, None]
    if where is None:
        return np.broadcast_to(factor, shape)
    place = Place(time[:, None], tracks.noise.frequency, 0.0, called=notes.called if notes else {})
    gains = 1 + (factor - 1) * where._weight(place)
    power = np.broadcast_to(gains, shape) ** 2
    if notes is not None and not notes.is_pitched.all():
        stroke = _stroke_at(notes, time)[:, None]
        is_attack = are_attacks & (abs(time[:, None] - notes.start[stroke]) < 2 * _ATTACK_SECONDS)
        share = np.where(is_attack, 1, notes.noise_share[stroke]) * (stroke >= 0)
        drums = 1 + (factor - 1) * where._weight(place._replace(voice=notes.voice[stroke], note=stroke))
        power = power + share * (drums**2 - power)
    return np.sqrt(power)


def with_residual_scaled(
    tracks: Tracks, factors: Callable[[Seconds], Gain], where: Selection | None
) -> Tracks:
    noise, strokes = tracks.noise, tracks.strokes
    if noise is None:
        return tracks
    if strokes is not None and len(strokes.time):
        frames = strokes.samples.shape[1]
        gains = _residual_gains(tracks, factors, where, strokes.time, are_attacks=True)
        shapes = [
            np.interp(np.fft.rfftfreq(frames, 1 / rate), noise.frequency, row)
            for rate, row in zip(strokes.rate, gains)
        ]
        spectra = np.fft.rfft(strokes.samples, axis=1) * np.array(shapes)[..., None]
        strokes = strokes._replace(samples=np.fft.irfft(spectra, frames, axis=1).astype(np.float32))
    gains = _residual_gains(tracks, factors, where, noise.time, are_attacks=False)
    density = 10 ** (noise.level.astype(float) / 10) * gains**2
    return replace(tracks, noise=noise_from_density(noise.time, noise.frequency, density), strokes=strokes)


def placed(tracks: Tracks, place: float, where: Selection) -> Tracks:
    """With the selected partials at one place in the stereo field."""
    if tracks.channels != 2:
        raise InputError(f"a model's voice can be placed in two channels only, not in {tracks.channels}")
    tracks, weight = weights(tracks.with_partials(playable(tracks)), where)
    before = tracks.partials.amplitude * np.exp(1j * tracks.partials.phase)
    move = before @ placing(place) - before
    after = before + weight[:, None] * move
    amplitude = abs(after).astype(np.float32)
    phase = np.angle(after).astype(np.float32)
    return tracks.with_partials(tracks.partials._replace(amplitude=amplitude, phase=phase))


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
    gains = 1 + (factor - 1) * weight
    tracks = replace(tracks, partials=tracks.partials.scaled(gains), notes=notes)
    return with_residual_scaled(tracks, lambda time: np.full(len(time), factor), where)


def _selected(tracks: Tracks, where: Selection | None) -> tuple[Tracks, Array]:
    tracks = tracks.with_partials(playable(tracks))
    return (tracks, np.ones(len(tracks.partials.time))) if where is None else weights(tracks, where)


def gain_by_partial(tracks: Tracks, gains_db: Array, where: Selection | None) -> Tracks:
    """The noise stays as it is."""
    tracks, weight = _selected(tracks, where)
    factors = 10 ** (gains_db[tracks.partials.owner] / 20)
    gains = 1 + (factors - 1) * weight
    return tracks.with_partials(tracks.partials.scaled(gains))


def gain_along(tracks: Tracks, curve: Curve, where: Selection | None) -> Tracks:
    """By a curve in dB."""

    def factors(time: Seconds) -> Gain:
        return 10 ** (curve.at(time) / 20)

    # Amplitudes run straight between points, so a curve in dB needs a point for every small step.
    travel = np.append(0, np.cumsum(abs(np.diff(curve.value))))
    steps = np.interp(np.arange(0, travel[-1], _STEP_DB), travel, curve.time)
    times = np.unique(np.concatenate([steps, curve.time, curve.time - _JUMP_SECONDS]))
    tracks, weight = _selected(tracks.with_partials(split_at(playable(tracks), times)), where)
    change = (factors(tracks.partials.time) - 1) * weight
    partials = tracks.partials.scaled(1 + change)
    notes = tracks.notes
    if notes is not None:
        on_notes = 1 if where is None else note_weights(notes, where)
        note_change = (factors(notes.curves.time) - 1) * on_notes
        notes = notes._replace(curves=notes.curves.scaled(1 + note_change))
    return with_residual_scaled(replace(tracks, partials=partials, notes=notes), factors, where)
