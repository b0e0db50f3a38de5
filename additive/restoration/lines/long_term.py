"""The long-term spectrum: the part that never stops, such as hum, whistles and notes that are held throughout."""

from typing import NamedTuple

import numpy as np
import scipy.fft

from ...machine.threads import in_order
from ...model.arrays import Array
from ...model.source import Source
from ...spectrum import stft

DRIFT = 0.003  # of a line's frequency, over a recording
_PROBES = 24  # spread over the recording, so that time does not grow with its length
_PROBE_SECONDS = 1.5  # resolves the lines of hum
_STEADY_PERCENTILE = 20
_FLOOR_REACH_HZ = 12.0  # to each side, over which the floor is the median
_FLOOR_BINS = 8  # the half width of a line


class LongTermSpectrum(NamedTuple):
    """Mean squares of sinusoids, bin by bin. But for `sharp`, each bin has the highest within a line's drift."""

    power: Array  # that most of the recording reaches
    usual: Array  # the median over time
    floor: Array  # of `power`, around each bin
    sharp: Array  # the median over time, of the bin alone
    fall_db: Array  # from the first third of the recording to the last
    bin_hz: float
    mean_square: float  # of the whole sound

    @property
    def rise_db(self) -> Array:
        return 10 * np.log10(self.power / self.floor + 1e-9)

    @property
    def unsteadiness_db(self) -> Array:
        return 10 * np.log10((self.usual + 1e-60) / (self.power + 1e-60))

    def lines(self, least_rise_db: float) -> Array:
        """The bins of the peaks that stand so far above the floor."""
        highest = _highest_near(self.sharp, _FLOOR_BINS)
        # A wide hump's top, or the skirt of a far louder line, is no line.
        peaks = (self.sharp >= highest) & (self.sharp > 1e-5 * _highest_near(self.sharp, 8 * _FLOOR_BINS))
        return np.flatnonzero(peaks & (self.rise_db > least_rise_db) & (np.arange(len(peaks)) > _FLOOR_BINS))


def _highest_near(values: Array, least_reach: int) -> Array:
    """Along the last axis, within the drift or so many bins. The reach grows in steps, each as long as those before."""
    reach = np.maximum(np.rint(DRIFT * np.arange(values.shape[-1])), least_reach)
    values, done = values.copy(), 0
    while done < reach[-1]:
        step = max(done // 2, 1)
        first = int(np.searchsorted(reach, done + step / 2))
        wide = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(step, step)], "edge")
        either = np.maximum(wide[..., first : -2 * step], wide[..., first + 2 * step :])
        np.maximum(values[..., first:], either, out=values[..., first:])
        done += step
    return values


def _floor(power: Array, bin_hz: float) -> Array:
    """The median around each bin, over a span that is wider than a drifting line."""
    centres, medians = [0], []
    while True:
        reach = max(round(_FLOOR_REACH_HZ / bin_hz + 6 * DRIFT * centres[-1]), 2 * _FLOOR_BINS)
        near = np.sort(power[max(centres[-1] - reach, 0) : centres[-1] + reach + 1])
        medians.append(near[len(near) // 2])
        if centres[-1] == len(power) - 1:
            break
        centres.append(min(centres[-1] + reach // 2, len(power) - 1))
    return np.exp(np.interp(np.arange(len(power)), centres, np.log(np.array(medians, float) + 1e-60)))


def long_term_spectrum(source: Source) -> LongTermSpectrum:
    """From probes spread over the whole recording."""
    size = stft.even_fast_size(max(min(_PROBE_SECONDS * source.rate, source.frames / 2), 64))
    window = np.kaiser(size, 8)

    def probe(start: int) -> tuple[Array, float]:
        samples = source.read(start, start + size)
        scale = abs(samples).max() + 1e-30
        spectra = scipy.fft.rfft((samples.T * (window / scale)).astype(np.float32), 2 * size)
        return stft.power_of(spectra[:, None])[0] * (
            2 * scale**2 / window.sum() ** 2 / source.channels
        ), np.mean(samples**2)

    starts = np.linspace(
        0, max(source.frames - size, 0), np.clip(3 * source.frames // size - 2, 1, _PROBES)
    ).astype(int)
    probes = list(in_order(probe, starts))
    powers = np.array([power for power, heard in probes if heard] or [probes[0][0]], np.float32)
    highest, third = _highest_near(powers, 0), -(-len(powers) // 3)
    ordered = np.sort(highest, axis=0).astype(float)
    early, late = (
        np.median(part, axis=0).astype(float) + 1e-60 for part in (highest[:third], highest[-third:])
    )
    power, usual = ordered[round((len(powers) - 1) * _STEADY_PERCENTILE / 100)], ordered[len(powers) // 2]
    bin_hz = source.rate / (2 * size)
    floor = _floor(power, bin_hz) + 1e-9 * power.max() + 1e-60
    sharp = np.sort(powers, axis=0)[len(powers) // 2].astype(float) + 1e-60
    return LongTermSpectrum(
        power,
        usual,
        floor,
        sharp,
        10 * np.log10(early / late),
        bin_hz,
        float(np.mean([heard for _, heard in probes])),
    )
