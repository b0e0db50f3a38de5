"""Cutting models, moving them in time, and laying them together."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..model.arrays import Array, Hz, Seconds
from ..model.checks import MAX_SECONDS, InputError, check_number
from ..model.noise import SILENT_DB, Noise, interpolated, noise_from_density
from ..model.notes import Notes, joined_notes
from ..model.partials import Partials, concatenate, curves_of
from ..model.residual import STROKE_LEAD, Coherence, Strokes
from ..model.tracks import Tracks
from ..spectrum.resampling import read_at
from ..synthesis.cutting import crop
from ..synthesis.playing import playable

_EDGE_SECONDS = 1e-4  # in which the noise falls silent outside a model
_COHERENCE_SECONDS = 0.2


def _retimed(tracks: Tracks, by: float, duration: float) -> Tracks:
    notes, noise, coherence, strokes = tracks.notes, tracks.noise, tracks.coherence, tracks.strokes
    return replace(
        tracks,
        partials=tracks.partials._replace(time=tracks.partials.time + by),
        duration=duration,
        attacks=tracks.attacks + by,
        bandwidths=tracks.bandwidths and tracks.bandwidths._replace(time=tracks.bandwidths.time + by),
        notes=notes and notes._replace(curves=notes.curves._replace(time=notes.curves.time + by)),
        noise=noise and Noise((noise.time + by).clip(0), noise.frequency, noise.level),
        coherence=coherence and coherence._replace(time=coherence.time + by),
        strokes=strokes and strokes._replace(time=strokes.time + by),
    )


def _silent_outside(noise: Noise, start: float, end: float) -> Noise:
    inside = (noise.time > start) & (noise.time < end)
    edges = interpolated(noise.level, noise.time, np.array([start, end]), 1)
    silence = np.full_like(edges[:, :1], SILENT_DB)
    time = np.r_[start - _EDGE_SECONDS, start, noise.time[inside], end, end + _EDGE_SECONDS]
    return Noise(
        time,
        noise.frequency,
        np.concatenate([silence, edges[:, :1], noise.level[:, inside], edges[:, 1:], silence], axis=1),
    )


def cropped(tracks: Tracks, start: float, end: float | None) -> Tracks:
    """From `start` on, which becomes time 0."""
    start = check_number("the start", start, 0, tracks.duration, "s")
    end = min(
        tracks.duration if end is None else check_number("the end", end, 0, np.inf, "s"), tracks.duration
    )
    if end <= start:
        raise InputError(f"the time span {start:g}:{end:g} must run from low to high")
    inside = tracks.partials.reaching(start, end)
    part = tracks.subset(crop(playable(tracks).take(inside), start, end), inside)
    if (notes := tracks.notes) is not None:
        kept = notes.curves.reaching(start, end)
        note_of = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)[part.note_of]
        notes = notes.take(kept)._replace(curves=crop(notes.curves.take(kept), start, end))
        part = replace(
            part, notes=notes, note_of=note_of, harmonic=np.where(note_of >= 0, np.asarray(part.harmonic), 0)
        )
    strokes = tracks.strokes and tracks.strokes.take(
        (tracks.strokes.time >= start) & (tracks.strokes.time < end)
    )
    attacks = tracks.attacks[(tracks.attacks >= start) & (tracks.attacks < end)]
    part = replace(
        part, attacks=attacks, strokes=strokes, noise=tracks.noise and tracks.noise.between(start, end)
    )
    return _retimed(part, -start, end - start)


def delayed(tracks: Tracks, seconds: float) -> Tracks:
    seconds = check_number("the delay", seconds, 0, MAX_SECONDS - tracks.duration, "s")
    noise = tracks.noise and _silent_outside(tracks.noise, 0, tracks.duration)
    return _retimed(replace(tracks, noise=noise), seconds, tracks.duration + seconds)


def _backward_strokes(strokes: Strokes, about: float) -> Strokes:
    frames = strokes.samples.shape[1]
    lead = round(STROKE_LEAD * frames)
    time = about - strokes.time - (frames - 1 - 2 * lead) / strokes.rate
    turned = Strokes(time, strokes.rate, strokes.samples[:, ::-1])
    return turned.take(np.argsort(time, kind="stable"))


def reversed_tracks(tracks: Tracks) -> Tracks:
    """The last sample becomes the first."""
    about = tracks.duration - (1 / tracks.sample_rate if tracks.sample_rate else 0)
    notes = tracks.notes
    noise = tracks.noise
    coherence = tracks.coherence
    return replace(
        tracks,
        partials=playable(tracks).backward(about),
        attacks=(about - tracks.attacks[::-1]).clip(0),
        notes=notes and notes._replace(curves=notes.curves.backward(about)),
        bandwidths=tracks.bandwidths and tracks.bandwidths.backward(about),
        noise=noise
        and Noise((about - noise.time[::-1]).clip(0), noise.frequency, noise.level[:, ::-1].copy()),
        coherence=coherence and Coherence(about - coherence.time[::-1], coherence.correlation[::-1].copy()),
        strokes=tracks.strokes and _backward_strokes(tracks.strokes, about),
    )


def with_channels(tracks: Tracks, channels: int) -> Tracks:
    """A mono model sounds alike in every channel."""
    if tracks.channels == channels:
        return tracks
    if tracks.channels > 1:
        raise InputError(f"models of {tracks.channels} and {channels} channels cannot be put together")

    def spread(partials: Partials) -> Partials:
        return partials._replace(
            amplitude=partials.amplitude.repeat(channels, axis=1),
            phase=partials.phase.repeat(channels, axis=1),
        )

    notes, noise, strokes = tracks.notes, tracks.noise, tracks.strokes
    coherence = (
        None
        if noise is None
        else Coherence(np.zeros(1), np.ones((1, len(noise.frequency), channels, channels), np.float32))
    )
    return replace(
        tracks,
        partials=spread(tracks.partials),
        flat=False,
        notes=notes and notes._replace(curves=spread(notes.curves)),
        noise=noise and noise.for_channels(channels),
        coherence=coherence,
        strokes=strokes and strokes._replace(samples=strokes.samples.repeat(channels, axis=2)),
    )


def correlation_at(tracks: Tracks, time: Seconds, frequency: Hz) -> Array:
    """Of the noise, shaped (times, frequencies, channels, channels)."""
    assert tracks.noise is not None
    if tracks.coherence is None:
        return np.broadcast_to(
            np.eye(tracks.channels, dtype=np.float32),
            (len(time), len(frequency), tracks.channels, tracks.channels),
        )
    at_times = interpolated(tracks.coherence.correlation, tracks.coherence.time, time, 0)
    return interpolated(at_times, tracks.noise.frequency, frequency, 1)


def _summed_noise(models: Sequence[Tracks]) -> tuple[Noise | None, Coherence | None]:
    noisy = [(tracks, _silent_outside(tracks.noise, 0, tracks.duration)) for tracks in models if tracks.noise]
    if not noisy:
        return None, None
    hz = max((noise.frequency for _, noise in noisy), key=lambda each: each[-1])
    time = np.unique(np.concatenate([noise.time for _, noise in noisy]).clip(0))
    density = np.zeros((models[0].channels, len(time), len(hz)))
    for _, noise in noisy:
        sounding = noise.time[noise.level.max(axis=(0, 2)) > SILENT_DB]
        own = (time >= sounding.min(initial=np.inf)) & (time <= sounding.max(initial=0))
        if own.any():
            density[:, own] += noise.density(time[own], hz) * (hz <= noise.frequency[-1])
    total = noise_from_density(time, hz, density)
    if all(tracks.coherence is None for tracks, _ in noisy):
        return total, None
    slow = np.arange(0, time[-1] + _COHERENCE_SECONDS, _COHERENCE_SECONDS)
    roots = [np.sqrt(noise.density(slow, hz)).transpose(1, 2, 0) for _, noise in noisy]
    covariances = (
        correlation_at(tracks, slow, hz) * root[..., None] * root[..., None, :]
        for (tracks, _), root in zip(noisy, roots)
    )
    covariance = sum(covariances)
    deviation = np.sqrt(np.einsum("tbcc->tbc", covariance)) + 1e-150
    correlation = (covariance / deviation[..., None] / deviation[..., None, :]).clip(-1, 1)
    return total, Coherence(slow, correlation.astype(np.float32))


def joined_strokes(parts: Sequence[Strokes]) -> Strokes | None:
    """In order of time. Those of a lower sample rate are resampled to the length of the others."""
    if not parts:
        return None
    length = max(part.samples.shape[1] for part in parts)
    alike = []
    for time, rate, samples in parts:
        count, own, channels = samples.shape
        if own != length:
            from_attack = np.arange(length) - round(STROKE_LEAD * length)
            places = from_attack * own / length + round(STROKE_LEAD * own)
            rows = read_at(samples.transpose(0, 2, 1).reshape(-1, own), places)
            samples = rows.reshape(count, channels, length).transpose(0, 2, 1)
            rate = rate * length / own
        alike.append((time, rate, samples))
    strokes = Strokes(*map(np.concatenate, zip(*alike)))
    return strokes.take(np.argsort(strokes.time, kind="stable"))


def _with_notes(total: Tracks, models: Sequence[Tracks], same_voices: bool) -> Tracks:
    notes: list[Notes] = []
    owners, voices = [], 0
    for tracks in models:
        assert tracks.notes is not None
        renumbered = tracks.note_of + sum(each.curves.size for each in notes)
        owners.append(np.where(tracks.note_of >= 0, renumbered, -1))
        notes.append(
            tracks.notes._replace(voice=np.where(tracks.notes.voice > 0, tracks.notes.voice + voices, 0))
        )
        voices += 0 if same_voices else int(tracks.notes.voice.max(initial=0))
    harmonic = np.concatenate([tracks.harmonic for tracks in models if tracks.harmonic is not None])
    return replace(total, notes=joined_notes(notes), note_of=np.concatenate(owners), harmonic=harmonic)


def _joined_bandwidths(models: Sequence[Tracks]) -> Partials | None:
    if all(tracks.bandwidths is None for tracks in models):
        return None

    def none_of(count: int) -> Partials:
        return curves_of(np.arange(count + 1), np.zeros(count), np.zeros(count))

    return concatenate([tracks.bandwidths or none_of(tracks.partials.size) for tracks in models])


def mixed(models: Sequence[Tracks], same_voices: bool = False) -> Tracks:
    """All at once. Notes are kept if every model has them; the voices of each are numbered after those of the last."""
    channels = max(tracks.channels for tracks in models)
    models = [with_channels(tracks, channels) for tracks in models]
    noise, coherence = _summed_noise(models)
    labels = [tracks.labels for tracks in models if tracks.labels is not None]
    total = Tracks(
        concatenate([playable(tracks) for tracks in models]),
        max(tracks.duration for tracks in models),
        max(tracks.sample_rate or 0 for tracks in models) or None,
        has_phase=any(tracks.has_phase for tracks in models),
        flat=all(tracks.flat for tracks in models),
        attacks=np.unique(np.concatenate([tracks.attacks for tracks in models])),
        labels=np.concatenate(labels) if len(labels) == len(models) else None,
        bandwidths=_joined_bandwidths(models),
        noise=noise,
        coherence=coherence,
        strokes=joined_strokes([tracks.strokes for tracks in models if tracks.strokes]),
    )
    return _with_notes(total, models, same_voices) if all(tracks.notes for tracks in models) else total


def joined(models: Sequence[Tracks]) -> Tracks:
    """One after another."""
    starts = np.cumsum([0, *(tracks.duration for tracks in models)])
    return mixed([delayed(tracks, float(start)) for tracks, start in zip(models, starts)], same_voices=True)
