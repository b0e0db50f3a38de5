"""The sinusoids at one moment of a recording, with their fundamental."""

from typing import Any

import numpy as np

from ..analysis.harmonics import tuned
from ..analysis.periodicity import Contour, contours_of, dominates, narrowed
from ..model.arrays import Array
from ..model.checks import check_number
from ..model.pitches import note_name
from ..model.source import Source
from ..spectrum import find_peaks, fundamental, stft
from ..spectrum.floor import periodogram
from ..spectrum.prediction import read_continued
from ..spectrum.qifft import WINDOW
from ..spectrum.resampling import read_at

_CURVATURE_TOLERANCE = 0.25
_USUAL_HZ = 30.0  # the resolution, unless one is given
_SHARE_OF_PITCH = 0.25  # the resolution along a glide
_AROUND_SECONDS = 0.25  # of sound in which a glide is sought
_GLIDE_SECONDS = 0.06  # from the moment, within which it must move
_GLIDING = 0.004  # by this share of its pitch
_ON_SERIES = 0.06  # of the fundamental
_RANGE = 1e-3  # amplitude against the highest peak
_FALSE_ALARM = 0.01  # the chance that noise alone shows a peak


def _glide_at(source: Source, centre: int) -> Contour | None:
    """The pitch around a moment, with its times in frames from there, if it dominates and glides."""
    reach = round(_AROUND_SECONDS * source.rate)
    samples = source.read(centre - reach, centre + reach)
    peak = abs(samples).max() + 1e-30
    band = narrowed(stft.planar(samples / peak), source.rate)
    for rough, clarity in contours_of(band, source.rate, np.zeros(0)):
        near = rough.pitch[abs(rough.time - reach) < _GLIDE_SECONDS * source.rate]
        if (
            len(near) > 2
            and np.ptp(near) > _GLIDING * near.mean()
            and dominates(rough, clarity, band, source.rate)
        ):
            contour = tuned(rough, band, source.rate)
            return contour and contour._replace(time=contour.time - reach)
    return None


def _frame_at(source: Source, centre: int, resolution_hz: float | None) -> Array:
    """Of the loudest channel. By default it is read along any glide, so that the harmonics hold their pitch of the moment."""
    glide = _glide_at(source, centre) if resolution_hz is None else None
    if resolution_hz is None:
        pitch_resolution_hz = _SHARE_OF_PITCH * glide.pitch.min() * source.rate if glide else 0
        resolution_hz = max(_USUAL_HZ, pitch_resolution_hz)
    spacing = check_number("the resolution", resolution_hz, 1, 2000, "Hz")
    half_window = WINDOW.seconds_to_resolve(spacing, tight=True) * source.rate / 2
    half = max(round(half_window), 16)
    reach = 2 * half if glide else half
    block = read_continued(source, centre - reach, centre + reach + 1, 2 * half)
    frame = block[:, np.square(block).sum(axis=0).argmax()]
    if glide is None:
        return frame
    pitch = np.interp(np.arange(-reach, reach + 1), glide.time, glide.pitch)
    clock = np.cumsum(pitch / pitch[reach])
    even_places = np.interp(clock[reach] + np.arange(-half, half + 1), clock, np.arange(len(clock)))
    return read_at(frame[None], even_places)[0].astype(float)


def peaks_at(source: Source, seconds: float, resolution_hz: float | None, most: int) -> dict[str, Any]:
    """From the channel that is loudest there."""
    centre = round(check_number("the time", seconds, 0, source.frames / source.rate, "s") * source.rate)
    frame = _frame_at(source, centre, resolution_hz)
    peaks = find_peaks(frame, source.rate)
    spectrum = periodogram(frame)
    # A sinusoid of amplitude A reads A² N / 6 in a Hann periodogram.
    least = np.interp(peaks.frequency / source.rate, spectrum.frequency, spectrum.threshold(_FALSE_ALARM))
    steady = abs(peaks.curvature - 1) < _CURVATURE_TOLERANCE
    is_above_noise = peaks.amplitude**2 * len(frame) / 6 > least
    clear = is_above_noise & (peaks.amplitude > _RANGE * peaks.amplitude.max(initial=0))
    rows = np.flatnonzero(clear & (peaks.frequency > 0))
    if len(rows) > 2 and (rough := fundamental(peaks.frequency[rows], peaks.amplitude[rows])):
        # Dense harmonics raise the floor that they are judged by. Those of a clear series vouch for the others.
        ratio = peaks.frequency / rough.frequency
        off_harmonic = abs(ratio - np.rint(ratio))
        on_series = (off_harmonic < _ON_SERIES) & (ratio > 0.5) & (ratio < rough.harmonic.max())
        is_in_range = peaks.amplitude > _RANGE * peaks.amplitude.max()
        rows = np.flatnonzero((clear | (on_series & is_in_range)) & (peaks.frequency > 0))
    rows = np.sort(
        rows[np.argsort(-peaks.amplitude[rows])[: int(check_number("the number of peaks", most, 1, 10_000))]]
    )
    series = fundamental(peaks.frequency[rows], peaks.amplitude[rows])
    return {
        "at": seconds,
        "window_seconds": round(len(frame) / source.rate, 4),
        "fundamental_hz": round(series.frequency, 3) if series else None,
        "note": note_name(series.frequency) if series else None,
        "stiffness": float(f"{series.stiffness:.3g}") if series else None,
        "peaks": [
            {
                "frequency_hz": round(float(peaks.frequency[row]), 3),
                "level_db": round(20 * float(np.log10(peaks.amplitude[row])), 2),
                "phase": round(float(peaks.phase[row]), 3),
                "harmonic": (int(series.harmonic[i]) or None) if series else None,
                "sinusoidal": bool(steady[row]),
            }
            for i, row in enumerate(rows)
        ],
    }
