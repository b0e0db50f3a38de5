"""Restoring clipped peaks by social sparsity (Siedenburg, Kowalski and Dörfler 2014).

1. A saturation is first undone as far as its slope allows. Its curve is the one that leaves the sparsest spectrum.
2. The spectrogram is shrunk towards its strong cells, each judged with its neighbours in time. The clipped samples take
   their values from that, but stay beyond the rail. This is repeated with momentum, as the threshold falls.
3. Three windows take turns, so that no one length has to suit the sound.
"""

import numpy as np

from ...machine.jit import kernel
from ...model.arrays import Array, Indices, Samples, Spectra
from ...spectrum import stft
from ...spectrum.ridges import runs_of
from .rails import Rail

_WINDOWS_SECONDS = (0.046, 0.186, 0.093)
CONTEXT_SECONDS = 0.25  # on each side of a clipped sample, that bears on it
_ROUNDS = 300
_THRESHOLDS = (1.0, 3e-6)  # the first and the last, for a rail at 1
_PER_SECOND = (
    441.0  # times the window's length, which makes a threshold the same for a partial under any window
)
_MOMENTUM = 0.9
_NEIGHBOUR = np.float32(0.6)  # the weight of the frames before and after, against 0.8 for the cell's own
_EMPHASIS = 0.12  # exponent by which the threshold rises where the sound's long-term spectrum is weak
_DOUBT = 0.5  # how far beyond the rail a value near it is likely to lie, against the threshold's root
_MOST_DOUBT = 0.12  # and at most
_KNEES = (0.0, 0.2, 0.35, 0.5, 0.65, 0.8)  # of the ceiling, at which a saturation may begin
_CEILINGS = (1.0, 1.02)  # against the peak, which may not have come close
_JUDGED_SECONDS = 0.046
_OWN = 0.8  # the weight of a cell's own power, against its neighbours'


@kernel
def _shrink(spectra: Spectra, thresholds: Array) -> None:
    """The persistent empirical Wiener filter, in place, for one channel."""
    before = np.zeros(spectra.shape[1], np.float32)
    now = np.zeros(spectra.shape[1], np.float32)
    for k in range(len(now)):
        now[k] = spectra[0, k].real ** 2 + spectra[0, k].imag ** 2
    for frame in range(len(spectra)):
        row = spectra[frame]
        following = spectra[min(frame + 1, len(spectra) - 1)]
        for k in range(len(row)):
            after = following[k].real ** 2 + following[k].imag ** 2
            power = np.float32(_OWN) * now[k] + _NEIGHBOUR * (before[k] + after) + np.float32(1e-20)
            row[k] *= max(np.float32(1) - thresholds[k] / power, np.float32(0))
            before[k], now[k] = now[k], after


def _solved(samples: Array, clipped: Indices, rate: int) -> Array:
    """The values of the clipped samples of one channel, whose rails lie near 1."""
    sides = np.sign(samples[clipped])
    bounds = abs(samples[clipped])
    guess = samples.astype(np.float32)[None]
    values = samples[clipped]
    transforms = []
    for seconds in _WINDOWS_SECONDS:
        frames = stft.Frames(len(samples), seconds, rate)
        spectrum = frames.power(guess).mean(axis=0) + np.float32(1e-9)
        thresholds = (100 * spectrum / spectrum.max()) ** -_EMPHASIS * (_PER_SECOND * seconds * rate / 44100)
        transforms.append((frames, thresholds))
    for n, threshold in enumerate(np.geomspace(*_THRESHOLDS, _ROUNDS)):
        frames, weights = transforms[n % len(transforms)]
        spectra = frames.forward(guess)
        _shrink(spectra[0], (threshold * weights).astype(np.float32))
        doubt = min(_DOUBT * threshold**0.5, _MOST_DOUBT)
        excess = sides * frames.inverse(spectra)[0, clipped] - bounds
        beyond = doubt * np.logaddexp(0, excess / doubt)
        previous = values
        values = sides * (bounds + beyond)
        guess[0, clipped] = values + _MOMENTUM * (values - previous)
    return values


def unsaturated(samples: Array, rails: tuple[Rail, Rail], knee: float, ceiling: float) -> Array:
    """The inverse of a curve that is straight up to the knee and then a hyperbolic tangent, as far as each soft rail."""
    out = samples.copy()
    for sign, rail in zip((1, -1), rails):
        if rail.ceiling:
            start = knee * ceiling * rail.ceiling
            room = (1 - knee) * ceiling * rail.ceiling
            bent = sign * samples > start
            saturation = (np.minimum(sign * samples[bent], rail.level) - start) / room
            out[bent] = sign * (start + room * np.arctanh(saturation))
    return out


def saturation_of(samples: Array, rails: tuple[Rail, Rail], rate: int) -> tuple[float, float]:
    """The likeliest knee and ceiling, from the frames of one channel that are loud but stay within the rails."""
    frames = stft.Frames(len(samples), _JUDGED_SECONDS, rate)
    height = np.maximum(samples / rails[0].level, -samples / rails[1].level)
    frame_tops = [
        height[max(at - frames.hop, 0) : max(at + frames.hop, 1)].max(initial=0) for at in frames.centres
    ]
    tops = np.array(frame_tops)
    low_top = np.percentile(tops[tops > 0.5], 25) if (tops > 0.5).any() else 1
    judged = (tops > 0.5) & (tops <= max(1, low_top))

    def spread(curve: tuple[float, float]) -> float:
        power = frames.power(unsaturated(samples, rails, *curve).astype(np.float32)[None])[judged] + 1e-20
        log_flatness = np.log(power / power.mean(axis=1, keepdims=True))
        return float(log_flatness.sum())

    return min(((knee, ceiling) for knee in _KNEES[::-1] for ceiling in _CEILINGS), key=spread)


def declipped(samples: Samples, rate: int, rails: tuple[Rail, Rail], curve: tuple[float, float]) -> Samples:
    """One channel. `curve` is the knee and the ceiling of any saturation."""
    clipped = rails[0].clips(samples, rate) | rails[1].clips(-samples, rate)
    out = unsaturated(samples, rails, *curve)
    reach = round(CONTEXT_SECONDS * rate)
    holds_any = np.logical_or.reduceat(clipped, np.arange(0, len(samples), reach))
    near = np.convolve(holds_any, np.ones(3))[1:-1] > 0
    for cells in runs_of(near):
        stretch = slice(cells[0] * reach, (cells[-1] + 1) * reach)
        where = np.flatnonzero(clipped[stretch])
        scale = np.median(abs(out[stretch][where]))
        out[stretch][where] = scale * _solved(out[stretch] / scale, where, rate)
    return out
