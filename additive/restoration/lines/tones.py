"""Steady tones, such as a whistle or a television's line whine: finding them, and subtracting them.

Each is shifted down to 0 Hz, where its phase is followed as slowly as its wobble allows. Its level is
bridged wherever music lies on it, and never rises far above the level at which it was measured.
"""

import numpy as np
import scipy.fft

from ...model.arrays import Array, Indices, Samples
from ...model.source import Source
from ...spectrum import stft
from .hum import Subtracting, smooth_complex, steady_part
from .judging import relatives
from .long_term import DRIFT, LongTermSpectrum

_RISE_DB = 12.0  # over the floor, in a sample of noise
_LONE_RISE_DB = 15.0  # blind, a tone must be plainer
_MOST_TONES = 200
_LONE_STEADY_DB = 2.0
_DYING_DB = 1.0  # a fall through the recording that shows a struck note
_LOWEST_LONE_HZ = 200  # lower lines are hum's or the music's
_HEADROOM_DB = 6.0
_REACH_HZ = 24.0  # the band that is followed
_WOBBLE = 0.006  # and this share of the frequency more, for wow
_FOLLOWING_SECONDS = (0.5, 0.12, 0.03)
_WORTH_FOLLOWING = 0.25  # faster following must leave this share of the error; fitting noise would leave half
_PADDING_SECONDS = 0.5
_LOBE_BINS = 3.3  # the noise bandwidth of the lasting spectrum's window
_OFF_HUM = 0.1  # of the hum's frequency, within which a tone is one of its harmonics
_HUM_LINES = 100  # harmonics that hum may have
_SLACK_HZ = 0.3  # besides its drift, by which a tone's measured frequency may be off


def _rows(spectrum: LongTermSpectrum, bins: Indices) -> Array:
    """Rows of (Hz, dB). A wobbling tone is spread over the bins around its peak."""
    rows = np.zeros((len(bins), 2))
    for row, k in zip(rows, bins):
        reach = max(round(DRIFT * k), 6)
        near = np.arange(k - reach, min(k + reach + 1, len(spectrum.sharp)))
        power = spectrum.sharp[near]
        centre = np.average(near, weights=power**2 + 1e-300)
        mean_square = max(power.sum() / _LOBE_BINS, spectrum.usual[k])
        row[:] = centre * spectrum.bin_hz, 10 * np.log10(mean_square)
    return rows


def tones_among(spectrum: LongTermSpectrum) -> Array:
    """Every lasting line, as rows of (Hz, dB against full scale)."""
    bins = spectrum.lines(_RISE_DB)
    return _rows(spectrum, np.sort(bins[np.argsort(-spectrum.power[bins])[:_MOST_TONES]]))


def lone_tones(spectrum: LongTermSpectrum, hum_hz: float | None) -> Array:
    """The lasting lines that hold their level and are no harmonics of anything else that lasts."""
    bins = spectrum.lines(_RISE_DB)
    if hum_hz:
        number = bins * spectrum.bin_hz / hum_hz
        off_hum = abs(number - np.rint(number))
        bins = bins[(off_hum > _OFF_HUM) | (number > _HUM_LINES)]
    hz = bins * spectrum.bin_hz
    unsteadiness_db = spectrum.unsteadiness_db[bins]
    is_plain = spectrum.rise_db[bins] > _LONE_RISE_DB  # one that hardly stands out may lie in tune by chance
    # A line that wavers says nothing of one that does not waver at all.
    is_comparable = (unsteadiness_db < 2 * _LONE_STEADY_DB) | (unsteadiness_db[:, None] > _LONE_STEADY_DB / 4)
    is_lone = ~np.any(relatives(hz, spectrum.power[bins]) & is_plain & is_comparable, axis=1)
    bins = bins[is_lone & is_plain & (hz > _LOWEST_LONE_HZ) & (spectrum.fall_db[bins] < _DYING_DB)]
    return _rows(spectrum, bins[spectrum.are_tones(bins * spectrum.bin_hz)])


def _mean_turn(line: Array, cell_seconds: float, reach_hz: float) -> float:
    """Radians a cell, of the peak that lasts, in a line shaped (cells, channels)."""
    size = min(round(1 / cell_seconds), len(line))
    frames = np.lib.stride_tricks.sliding_window_view(line, size, axis=0)[:: max(size // 2, 1)]
    spectra = scipy.fft.fft(frames * np.hanning(size), 16 * size)
    power = np.median((abs(spectra) ** 2).sum(axis=1), axis=0)
    hz = np.fft.fftfreq(16 * size, cell_seconds)
    power_in_reach = np.where(abs(hz) <= reach_hz, power, -1)
    return float(2 * np.pi * cell_seconds * hz[power_in_reach.argmax()])


def _followed(line: Array, cell_seconds: float, most: float) -> Array:
    """The tone in a line shaped (cells, channels), with an amplitude of `most` at most."""
    excess = (abs(line) / most) ** 4
    limited = line / (1 + excess)
    axis = np.linalg.eigh(limited.conj().T @ limited)[1][:, -1]
    best = steady_part(line, cell_seconds)
    for seconds in _FOLLOWING_SECONDS:
        if seconds > 4 * cell_seconds:
            carrier_phase = np.angle(smooth_complex(limited @ axis, seconds / cell_seconds))
            carrier = np.exp(1j * carrier_phase)[:, None]
            tone = steady_part(line / carrier, cell_seconds) * carrier
            if np.median(abs(line - tone)) ** 2 < _WORTH_FOLLOWING * np.median(abs(line - best)) ** 2:
                best = tone
    allowed_gain = most / (abs(best) + 1e-30)
    return best * np.minimum(allowed_gain, 1)


def tones_in(samples: Samples, rate: int, tones: Array) -> Samples:
    """What samples shaped (frames, channels) hold of tones given as rows of (Hz, dB)."""
    size = stft.even_fast_size(len(samples) + 2 * _PADDING_SECONDS * rate)
    spectrum = scipy.fft.rfft(samples, size, axis=0)
    taken = np.zeros_like(spectrum)
    for hz, level_db in tones[np.argsort(-tones[:, 1])]:
        centre = round(hz * size / rate)
        reach_cycles = (_REACH_HZ + _WOBBLE * hz) * size
        reach = min(round(reach_cycles / rate), centre, len(spectrum) - centre)
        band = slice(centre - reach, centre + reach)
        cell_seconds = size / rate / (2 * max(reach, 1))
        count = int(len(samples) / rate / cell_seconds)
        if count < 8:
            continue
        from_centre = abs(np.linspace(-2, 2, 2 * reach, endpoint=False))
        taper = np.minimum(2 - from_centre, 1)[:, None]
        to_amplitude = 4 * reach / size
        band_spectrum = np.fft.ifftshift((spectrum[band] - taken[band]) * taper, 0)
        line = scipy.fft.ifft(band_spectrum, axis=0) * to_amplitude
        # Cells in the padding count from the nearer end, where the tone is carried on and fades.
        cells = np.arange(2 * reach)
        cells[cells > (count + 2 * reach) // 2] -= 2 * reach
        turn_per_cell = _mean_turn(line[:count], cell_seconds, DRIFT * hz + _SLACK_HZ)
        turning = np.exp(1j * turn_per_cell * cells)[:, None]
        most = np.sqrt(2 * samples.shape[1]) * 10 ** ((level_db + _HEADROOM_DB) / 20)
        tone = _followed((line / turning)[2 : count - 1] / most, cell_seconds, 1.0) * most
        inside = cells.clip(2, count - 2)
        fade = (
            np.cos(np.pi / 2 * (abs(cells - inside) * cell_seconds / _PADDING_SECONDS * 2 - 1).clip(0, 1))
            ** 2
        )
        faded_tone = tone[inside - 2] * turning * fade[:, None]
        taken[band] += np.fft.fftshift(scipy.fft.fft(faded_tone, axis=0), 0) / to_amplitude
    return scipy.fft.irfft(taken, size, axis=0)[: len(samples)]


def without_tones(source: Source, tones: Array) -> Source:
    """The recording, with these tones subtracted as it is read."""
    return Subtracting(source, lambda block: tones_in(block, source.rate, tones)) if len(tones) else source
