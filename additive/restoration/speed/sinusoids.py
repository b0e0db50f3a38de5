"""Fitting a speed curve as a few sinusoids, by least squares at every rate at once.

The normal matrix's sums along its diagonals give every rate's own equations in one Fourier transform, as in the fast
Lomb-Scargle periodogram (Press and Rybicki 1989).
"""

import numpy as np

from ...machine.jit import kernel
from ...model.arrays import Array
from .points import CENT, DEEPEST_FLUTTER, STEP_SECONDS

LEAST_DEPTH = 1.0 * CENT  # of any sinusoid
RESTRAINT = 1 / (60 * CENT) ** 2  # the prior's precision on the curve
_RATES_HZ = (0.35, 12.0)
_OVERSAMPLING = 12  # rates that are tried for each that the span resolves
_LEAST_TURNS = 2.0  # of a wheel, to call it periodic
_SIGNIFICANT = 22.0  # a sinusoid's score over the median of its neighbours'
_BACKGROUND_HZ = 2.5  # within which rates are neighbours
_LEAST_WOW = 2.8 * CENT  # of the deepest: music alone shows less
_VIBRATO_HZ = 3.5  # faster than this, only a shallow sinusoid is the tape's


@kernel
def _diagonal_sums(matrix: Array) -> Array:
    """Shaped (2, twice the size): by the distance between row and column, and by their sum."""
    sums = np.zeros((2, 2 * len(matrix)))
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            sums[0, abs(i - j)] += matrix[i, j]
            sums[1, i + j] += matrix[i, j]
    return sums


class Sinusoids:
    """Under one set of normal equations for the curve's steps. A rate is an index into `hz`."""

    def __init__(self, matrix: Array, pull: Array) -> None:
        count = len(pull)
        self._matrix = matrix + RESTRAINT * np.eye(count)
        self._pull = pull
        self._size = _OVERSAMPLING * count
        slowest = max(_RATES_HZ[0], _LEAST_TURNS / (count * STEP_SECONDS))
        self.hz = np.arange(slowest, _RATES_HZ[1], 1 / (self._size * STEP_SECONDS))
        by_distance, by_sum = map(self._transform, _diagonal_sums(self._matrix))
        self._cos_cos = (by_distance.real + by_sum.real) / 2
        self._sin_sin = (by_distance.real - by_sum.real) / 2
        self._cos_sin = by_sum.imag / 2
        self._weighed: dict[int, tuple[Array, Array]] = {}

    def _transform(self, values: Array) -> Array:
        """At each rate: the sum against its cosine, plus i times that against its sine."""
        exponent_per_step = -2j * np.pi * self.hz[0] * STEP_SECONDS
        shift = np.exp(exponent_per_step * np.arange(len(values)))
        return np.fft.fft(values * shift, self._size)[: len(self.hz)].conj()

    def _waves(self, rate: int) -> tuple[Array, Array]:
        """Its cosine and its sine, shaped (steps, 2); and the same through the matrix."""
        if rate not in self._weighed:
            angles = 2 * np.pi * STEP_SECONDS * self.hz[rate] * np.arange(len(self._pull))
            waves = np.c_[np.cos(angles), np.sin(angles)]
            self._weighed[rate] = waves, np.einsum("ij,kj->ik", self._matrix, waves.T.copy())
        return self._weighed[rate]

    def _solved(self, rates: list[int]) -> tuple[Array, Array, Array]:
        """The curve, the same through the matrix, and the depth of each sinusoid."""
        if not rates:
            return 0 * self._pull, 0 * self._pull, np.zeros(0)
        basis, weighed = map(np.hstack, zip(*map(self._waves, rates)))
        sizes = np.linalg.lstsq(basis.T @ weighed, basis.T @ self._pull, rcond=1e-9)[0]
        return basis @ sizes, weighed @ sizes, np.hypot(sizes[::2], sizes[1::2])

    def curve(self, rates: list[int]) -> Array:
        return self._solved(rates)[0]

    def scores(self, rates: list[int]) -> Array:
        """What each rate would explain of what these leave."""
        pull = self._transform(self._pull - self._solved(rates)[1])
        explained = self._sin_sin * pull.real**2 + self._cos_cos * pull.imag**2
        explained -= 2 * self._cos_sin * pull.real * pull.imag
        return explained / (self._cos_cos * self._sin_sin - self._cos_sin**2)

    def best(self, count: int) -> list[int]:
        rates: list[int] = []
        for _ in range(count):
            rates.append(int(self.scores(rates).argmax()))
            for i in range(len(rates) - 1):  # each may have been pulled by those that came later
                other_scores = self.scores(rates[:i] + rates[i + 1 :])
                rates[i] = int(other_scores.argmax())
        return rates

    def significant(self, rates: list[int]) -> list[int]:
        background = self.scores(rates)
        kept = []
        for i, (rate, depth) in enumerate(zip(rates, self._solved(rates)[2])):
            usual = np.median(background[abs(self.hz - self.hz[rate]) < _BACKGROUND_HZ])
            stands_out = self.scores(rates[:i] + rates[i + 1 :])[rate] > _SIGNIFICANT * usual
            is_vibrato = self.hz[rate] > _VIBRATO_HZ and depth > DEEPEST_FLUTTER
            if stands_out and depth > LEAST_DEPTH and not is_vibrato:
                kept.append(rate)
        return kept if kept and self._solved(kept)[2].max() > _LEAST_WOW else []
