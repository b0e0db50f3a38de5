"""Zero-centred analysis windows and what each can resolve.

Widths are in bins of the unpadded window: sample_rate / length. The definitions follow J. O. Smith,
*Spectral Audio Signal Processing*, chapter "Spectrum Analysis of Sinusoids".
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ..model.arrays import Array
from ..model.checks import InputError, check_choice, check_number

# Minimum side-lobe cosine sums: Harris (1978) for 3 and 4 terms.
_BLACKMAN_HARRIS = {
    1: (1.0,),
    2: (0.53836, 0.46164),
    3: (0.42323, 0.49755, 0.07922),
    4: (0.35875, 0.48829, 0.14128, 0.01168),
}
_FIXED = {"rectangular": (1.0,), "hann": (0.5, 0.5), "hamming": (0.54, 0.46), "blackman": (0.42, 0.5, 0.08)}
# The default, lowest and highest parameter.
_SHAPED = {
    "generalized-hamming": (0.54, 0.5, 1.0),
    "blackman-harris": (4, 1, 7),
    "kaiser": (9.0, 0.0, 25.0),
    "chebyshev": (80.0, 20.0, 200.0),
    "gaussian": (3.5, 0.5, 6.0),
    "hann-poisson": (2.0, 0.0, 10.0),
}
_PROBE_LENGTH = 1001  # samples, at which a window's lobes are measured
_PROBE_PADDING = 256  # points of that spectrum in each bin
_LOBE_EDGE = 0.01  # the magnitude at which a window without side lobes ends


@cache
def _cosine_sum(terms: int) -> tuple[float, ...]:
    """Past the published four terms, minimize the highest side lobe by Lawson's reweighting."""
    if terms in _BLACKMAN_HARRIS:
        return _BLACKMAN_HARRIS[terms]
    bins = np.arange(terms + 0.01, terms + 40, 0.02)[:, None]
    order = np.arange(terms)
    lobes = (np.sinc(bins - order) + np.sinc(bins + order)) / 2
    weights = np.ones(len(bins))
    for _ in range(200):
        root = np.sqrt(weights / weights.sum())
        found = np.r_[1, np.linalg.lstsq(lobes[:, 1:] * root[:, None], -lobes[:, 0] * root, rcond=None)[0]]
        weights = root**2 * abs(lobes @ found)
    return tuple(found / found.sum())


@dataclass(frozen=True)
class Window:
    """A window shape.

    Parameters
    ----------
    name
        rectangular, hann, hamming, blackman, or one that takes a `parameter`:
        generalized-hamming (the constant term), blackman-harris (the number of terms, 1 to 7),
        kaiser (beta), chebyshev (side-lobe attenuation in dB), gaussian (standard deviations from
        the centre to the edge), hann-poisson (alpha).

    Examples
    --------
    >>> hann = Window("hann")
    >>> round(hann.main_lobe_bins, 1), round(hann.side_lobe_db, 1)
    (4.0, -31.5)
    """

    name: str
    parameter: float | None = None

    def __post_init__(self) -> None:
        check_choice("the window", self.name, [*_FIXED, *_SHAPED])
        if self.parameter is None:
            return
        if self.name in _FIXED:
            raise InputError(f"the {self.name} window takes no parameter")
        check_number(f"the {self.name} window's parameter", self.parameter, *_SHAPED[self.name][1:])
        if self.name == "blackman-harris" and self.parameter % 1:
            raise InputError(f"the number of terms must be whole, not {self.parameter:g}")

    def samples(self, length: int) -> Array:
        """The window, symmetric about its middle. An odd length has a sample there, of value 1."""
        length = int(check_number("the window's length", length, 1, 1 << 26, "samples"))
        x = (2 * np.arange(length) - (length - 1)) / length
        if self.name in _FIXED:
            return _cosines(_FIXED[self.name], x)
        shape = _SHAPED[self.name][0] if self.parameter is None else self.parameter
        match self.name:
            case "generalized-hamming":
                return _cosines((shape, 1 - shape), x)
            case "blackman-harris":
                return _cosines(_cosine_sum(int(shape)), x)
            case "kaiser":
                ellipse = np.sqrt(1 - x * x)
                return np.i0(shape * ellipse) / np.i0(shape)
            case "gaussian":
                return np.exp(-0.5 * (shape * x) ** 2)
            case "hann-poisson":
                return _cosines(_FIXED["hann"], x) * np.exp(-shape * abs(x))
        return _chebyshev(length, shape)

    @cached_property
    def _transform(self) -> Array:
        spectrum = abs(np.fft.rfft(self.samples(_PROBE_LENGTH), _PROBE_LENGTH * _PROBE_PADDING))
        return spectrum[: 64 * _PROBE_PADDING] / spectrum[0]

    @cached_property
    def _turns(self) -> Array:
        """Where the transform turns: the first null, the first side-lobe peak, and so on."""
        is_turn = np.diff(np.diff(self._transform) > 0)
        return np.flatnonzero(is_turn) + 1

    @property
    def _has_lobes(self) -> bool:
        return len(self._turns) > 1

    @property
    def main_lobe_bins(self) -> float:
        """K, the width between the first nulls. A transform without nulls gives its width at -40 dB."""
        edge = self._turns[0] if self._has_lobes else np.argmax(self._transform < _LOBE_EDGE)
        return float(2 * edge / _PROBE_PADDING)

    @property
    def side_lobe_db(self) -> float:
        """The highest side lobe against the main lobe; minus infinity where there is none."""
        return 20 * math.log10(self._transform[self._turns[0] :].max()) if self._has_lobes else -math.inf

    @property
    def resolving_bins(self) -> float:
        """K*, the least spacing at which a neighbour does not tilt a peak: the first side-lobe peak."""
        if not self._has_lobes:
            return self.main_lobe_bins / 2
        # Blackman's transform has a ripple below -70 dB between two nulls at 3.00 and 3.06 bins: it counts.
        return float(self._turns[1] / _PROBE_PADDING)

    def seconds_to_resolve(self, spacing_hz: float, *, tight: bool = False) -> float:
        """The shortest window that resolves a spacing or a fundamental: by K, or by K* if `tight`."""
        spacing_hz = check_number("spacing_hz", spacing_hz, 1e-6, 1e6, "Hz")
        return (self.resolving_bins if tight else self.main_lobe_bins) / spacing_hz


def _cosines(coefficients: tuple[float, ...], x: Array) -> Array:
    return sum((a * np.cos(np.pi * k * x) for k, a in enumerate(coefficients)), np.zeros(len(x)))


def _chebyshev(length: int, attenuation_db: float) -> Array:
    from scipy.signal.windows import chebwin  # slow to import, and only this window needs it

    return chebwin(length, attenuation_db)
