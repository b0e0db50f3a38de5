"""The loudness of any mix of some signals, as in ITU-R BS.1770, from one pass over them."""

from collections.abc import Iterable

import numpy as np

from ..model.arrays import Array, Gain, Samples
from . import stft

_STEP_SECONDS = 0.1
_STEPS_PER_BLOCK = 4
_RELATIVE_GATE = 0.1  # of the mean power: 10 dB under it, a block is a rest
_SHELF_HZ = 1682.0  # of the K-weighting, which stands for the head
_SHELF_POWER = 2.51  # 4 dB above that
_CUT_HZ = 38.1  # under which it falls


def _k_weights(hz: Array) -> Gain:
    """Power gains. The standard gives two biquads at 48 kHz; these are the curves that they follow."""
    over_shelf = (hz / _SHELF_HZ) ** 4
    over_cut = (hz / _CUT_HZ) ** 2
    shelf = (1 + _SHELF_POWER * over_shelf) / (1 + over_shelf)
    return shelf * (over_cut / (1 + over_cut)) ** 2


def covariances(blocks: Iterable[Samples], rate: int) -> Array:
    """Of the K-weighted channels, every 100 ms. Shaped (steps, channels, channels)."""
    size = stft.even_fast_size(2 * _STEP_SECONDS * rate)
    power_weights = _k_weights(np.fft.rfftfreq(size, 1 / rate))
    weights = np.sqrt(power_weights).astype(np.float32)
    found = []
    for block in blocks:
        spectra = stft.transform(
            stft.planar(block), np.arange(0, len(block), size // 2), stft.unit_hann(size), size
        )
        parts = (spectra * weights).view(np.float32).swapaxes(0, 1)
        found.append(parts @ parts.swapaxes(1, 2))
    return np.concatenate(found).astype(float)


def gated_power(covariance: Array, mixing: Gain) -> float:
    """In a unit of its own, of the mix that a matrix shaped (channels, outputs) makes."""
    power = np.einsum("co,scd,do->s", mixing, covariance, mixing)
    power = np.convolve(power, np.ones(_STEPS_PER_BLOCK))
    is_loud = power >= _RELATIVE_GATE * power.mean()
    return float(power[is_loud].mean())
