"""The long-term spectrum: the part that never stops, such as hum, whistles and notes that are held throughout."""

from typing import NamedTuple

import numpy as np

from ...model.arrays import Array, Hz, Indices, Mask, Power
from ...model.source import Source
from ...spectrum import stft
from ..silence import audible
from .judging import holds_level

DRIFT = 0.003  # of a line's frequency, over a recording
_PROBES = 24  # spread over the recording, so that time does not grow with its length
_PROBE_SECONDS = 1.5  # resolves the lines of hum
_READINGS = 80  # of a line's level
_READING_SECONDS = 0.5  # short enough to show a note dying away
_LEAST_READINGS = 6
_KAISER = 8
_STEADY_PERCENTILE = 20
_FLOOR_REACH_HZ = 12.0  # to each side, over which the floor is the median
_FLOOR_BINS = 8  # the half width of a line
_SKIRT = 1e-5  # of a line's power, under which a peak near it is its own
_MOST_SILENT = 0.2  # of a probe's samples


class LongTermSpectrum(NamedTuple):
    """Mean squares of sinusoids, bin by bin. But for `sharp`, each bin has the highest within a line's drift."""

    source: Source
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

    def bins_of(self, hz: Hz) -> Indices:
        return np.rint(hz / self.bin_hz).astype(np.int64)

    def lines(self, least_rise_db: float) -> Indices:
        """The bins of the peaks that stand so far above the floor. A wide hump's top, or a far louder line's skirt, is none."""
        is_peak = self.sharp >= _highest_near(self.sharp, _FLOOR_BINS)
        is_peak &= self.sharp > _SKIRT * _highest_near(self.sharp, 8 * _FLOOR_BINS)
        is_peak[: _FLOOR_BINS + 1] = False
        return np.flatnonzero(is_peak & (self.rise_db > least_rise_db))

    def are_tones(self, hz: Hz) -> Mask:
        """Whether each of these lines holds its level. In a recording too short to show that, all do."""
        if not len(hz) or self.source.frames < _READING_SECONDS * self.source.rate * _LEAST_READINGS / 2:
            return np.ones(len(hz), bool)
        powers, bin_hz, _ = _probed(self.source, _READING_SECONDS, _READINGS)
        reaches = np.ceil(DRIFT * hz / bin_hz).astype(int)
        centres = np.rint(hz / bin_hz).astype(int)
        own = [powers[:, max(k - reach, 0) : k + reach + 1].max(axis=1) for k, reach in zip(centres, reaches)]
        level_bels = np.log10(np.array(own, float).T + 1e-60)
        return holds_level(10 * level_bels)


def _highest_near(values: Array, least_reach: int) -> Array:
    """Along the last axis, within the drift or so many bins. The reach grows in steps, each as long as those before."""
    reach = np.maximum(np.rint(DRIFT * np.arange(values.shape[-1])), least_reach)
    values = values.copy()
    done = 0
    while done < reach[-1]:
        step = max(done // 2, 1)
        first = int(np.searchsorted(reach, done + step / 2))
        before = values[..., max(first - step, 0) :].copy()
        offset = first - max(first - step, 0)
        np.maximum(values[..., first:-step], before[..., offset + step :], out=values[..., first:-step])
        np.maximum(values[..., max(first, step) :], before[..., :-step], out=values[..., max(first, step) :])
        done += step
    return values


def _floor(power: Array, bin_hz: float) -> Array:
    """The median around each bin, over a span that is wider than a drifting line."""
    centres = [0]
    medians = []
    while True:
        wanted_bins = _FLOOR_REACH_HZ / bin_hz + 6 * DRIFT * centres[-1]
        reach = max(round(wanted_bins), 2 * _FLOOR_BINS)
        near = np.sort(power[max(centres[-1] - reach, 0) : centres[-1] + reach + 1])
        medians.append(near[len(near) // 2])
        if centres[-1] == len(power) - 1:
            break
        centres.append(min(centres[-1] + reach // 2, len(power) - 1))
    levels = np.log(np.array(medians, float) + 1e-60)
    return np.exp(np.interp(np.arange(len(power)), centres, levels))


def _probed(source: Source, seconds: float, most: int) -> tuple[Power, float, float]:
    """The spectra of probes that are spread over the recording; their bins' Hz; and their mean square."""
    size = stft.even_fast_size(max(min(seconds * source.rate, source.frames / 2), 64))
    window = np.kaiser(size, _KAISER)
    fitting_probes = 3 * source.frames // size - 2
    count = min(max(fitting_probes, 1), most)
    starts = np.linspace(0, max(source.frames - size, 0), count).astype(int)
    probes = [stft.planar(source.read(start, start + size)) for start in starts]
    probes = [probe for probe in probes if np.mean(probe.any(axis=0)) > 1 - _MOST_SILENT] or probes
    joined = np.concatenate(probes, axis=1)
    scale = abs(joined).max() + np.float32(1e-30)
    joined /= scale
    centres = size * np.arange(len(probes)) + size // 2
    scaled_window = window[1:] * np.sqrt(2 / source.channels)
    taper = (scaled_window / window.sum()).astype(np.float32)
    powers = stft.spectrogram(joined, centres, taper, 2 * size) * scale**2
    return powers, source.rate / (2 * size), float(np.mean(joined**2)) * float(scale) ** 2


def long_term_spectrum(source: Source) -> LongTermSpectrum:
    source, _ = audible(source)
    powers, bin_hz, mean_square = _probed(source, _PROBE_SECONDS, _PROBES)
    highest = _highest_near(powers, 0)
    third = -(-len(powers) // 3)
    early, late = (_quantiles(part, [50])[0] + 1e-60 for part in (highest[:third], highest[-third:]))
    power, usual = _quantiles(highest, [_STEADY_PERCENTILE, 50])
    floor = _floor(power, bin_hz) + 1e-9 * power.max()
    return LongTermSpectrum(
        source=source,
        power=power,
        usual=usual,
        floor=floor + 1e-60,
        sharp=_quantiles(powers, [50])[0] + 1e-60,
        fall_db=10 * np.log10(early / late),
        bin_hz=bin_hz,
        mean_square=mean_square,
    )


def _quantiles(powers: Power, percents: list[int]) -> Array:
    """Over the probes. Sorting rows that lie together is several times faster than sorting columns."""
    ordered = np.sort(np.ascontiguousarray(powers.T), axis=1)
    ranks = [int((len(powers) - 1) * percent / 100 + 0.5) for percent in percents]
    return ordered[:, ranks].T.astype(float)
