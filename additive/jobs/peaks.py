"""The sinusoids at one moment of a recording, with their fundamental."""

from typing import Any

import numpy as np

from ..model.checks import check_number
from ..model.pitches import note_name
from ..model.source import Source
from ..spectrum import find_peaks, fundamental
from ..spectrum.floor import periodogram
from ..spectrum.prediction import read_continued
from ..spectrum.qifft import WINDOW

_CURVATURE_TOLERANCE = 0.25
_RANGE = 1e-3  # amplitude against the highest peak


def peaks_at(source: Source, seconds: float, resolution_hz: float, most: int) -> dict[str, Any]:
    """From the channel that is loudest there."""
    centre = round(check_number("the time", seconds, 0, source.frames / source.rate, "s") * source.rate)
    spacing = check_number("the resolution", resolution_hz, 1, 2000, "Hz")
    half = max(round(WINDOW.seconds_to_resolve(spacing, tight=True) * source.rate / 2), 16)
    block = read_continued(source, centre - half, centre + half + 1, 2 * half)
    frame = block[:, np.square(block).sum(axis=0).argmax()]
    peaks, spectrum = find_peaks(frame, source.rate), periodogram(frame)
    # A sinusoid of amplitude A reads A² N / 6 in a Hann periodogram.
    least = np.interp(peaks.frequency / source.rate, spectrum.frequency, spectrum.threshold(0.01))
    steady = abs(peaks.curvature - 1) < _CURVATURE_TOLERANCE
    clear = (peaks.amplitude**2 * len(frame) / 6 > least) & (
        peaks.amplitude > _RANGE * peaks.amplitude.max(initial=0)
    )
    rows = np.flatnonzero(clear & (peaks.frequency > 0))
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
