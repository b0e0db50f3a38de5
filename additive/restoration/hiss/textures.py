"""Sound that is as formless as hiss, but was there to be heard: applause, rain, and a plain oscillator's edges.

Hiss is Gaussian, and is as loud under the music as beside it. A texture has no partials either, but it rises above
the noise that the music has, and it is either grainy or far louder than any change of tape would explain.
"""

import numpy as np

from ...model.arrays import Array, Mask, Samples
from ...model.source import Source
from ...spectrum import stft
from ...spectrum.smoothing import smooth
from .noise_cues import Grid

BAND_HZ = (800.0, 6000.0)  # in which they are told apart
_GRAIN_SECONDS = 0.006
_HANN_BINS = 1.94  # that one independent value is spread over, in a sum of powers
_JUDGED_STEPS = 16  # about a second and a half
_UNPITCHED_DB = 1.5  # of all the power in a band over its floor
_GRAINY = 1.6  # the variance of the level against Gaussian noise's
_ABOVE_DB = 2.0  # over the music's own noise, from which a grainy sound is a texture
_FAR_ABOVE_DB = 20.0  # and a smooth one
_LEAST_MUSIC = 0.1  # of the time, to judge that noise by
_NORMAL_QUARTILE = 0.319  # of a standard normal variable's magnitude
_EDGES_ALONE = 1e-4  # the variance between a waveform's edges, against the whole
_FADING_STEPS = 20  # by which a texture is taken to outlast what shows of it
_MOSTLY = 0.6  # the share of the judged steps that must be unpitched
_NEARLY_ALL = 0.8  # of the sounding steps
_BESIDE = 0.05  # the share of texture around a step that lies beside one
_PROBE_SECONDS_OF_OSCILLATOR = 0.1


def graininess(samples: Samples, rate: int, steps: int) -> Array:
    """At each step of one channel: 1 for Gaussian noise, and more for a patter."""
    size = stft.even_fast_size(max(_GRAIN_SECONDS * rate, 8))
    low, high = (min(round(hz * size / rate), size // 2 - 1 + n) for n, hz in enumerate(BAND_HZ))
    each = max(len(samples) // steps // size, 2)
    centres = np.linspace(size / 2, len(samples) - size / 2, steps * each)
    power = stft.spectrogram(samples.astype(np.float32)[None], centres, stft.unit_hann(size), size)[
        :, low:high
    ]
    power = power.reshape(steps, each, -1) + np.float32(1e-25)
    level = (power / smooth(power.mean(axis=1), 5)[:, None]).mean(axis=2)
    return np.var(np.log(level), axis=1) * (high - low) / _HANN_BINS


def without_textures(level_db: Array, judged: Mask, tonality_db: Array, grain: Array) -> Array:
    """A noise estimate of one channel, shaped (steps, bands), held down to the music's own noise in the textures.

    `judged` is a mask of the bands in `BAND_HZ`.
    """
    middle = np.median(level_db[:, judged], axis=1)
    sounding = middle > middle.max() - 120
    unpitched = smooth(tonality_db < _UNPITCHED_DB, _JUDGED_STEPS) > _MOSTLY
    grainy = smooth(grain > _GRAINY, _JUDGED_STEPS) > 0.5
    music = np.flatnonzero(sounding & ~unpitched)
    if len(music) > _LEAST_MUSIC * sounding.sum():
        usual = np.median(level_db[music[middle[music] <= np.percentile(middle[music], 60)]], axis=0)
    else:
        is_mostly_grainy = grainy[sounding].mean() > _NEARLY_ALL if sounding.any() else 0
        usual = level_db.min(axis=0) - _FAR_ABOVE_DB * is_mostly_grainy
    above = middle - np.median(usual[judged])
    least_above_db = np.where(grainy, _ABOVE_DB, _FAR_ABOVE_DB if len(music) else np.inf)
    texture = unpitched & (above > least_above_db)
    near = (smooth(texture, 2 * _FADING_STEPS) > _BESIDE) & (above > _ABOVE_DB)
    return np.where(near[:, None], np.minimum(level_db, usual), level_db)


def _quiet_bend(samples: Samples, steps: int) -> tuple[Array, Array]:
    """At each step: the variance of the second difference, by its lower quartile as if it were Gaussian; and as it is."""
    bend = abs(np.diff(samples, 2, prepend=samples[:1], append=samples[-1:]))[
        : len(samples) // steps * steps
    ].reshape(steps, -1)
    sparse = bend[:, :: max(bend.shape[1] // 512, 1)]
    return (
        np.partition(sparse, sparse.shape[1] // 4, axis=1)[:, sparse.shape[1] // 4] / _NORMAL_QUARTILE
    ) ** 2, np.mean(bend**2, axis=1)


def plausible_share(samples: Samples, noise: Array, grid: Grid, rate: int) -> Array:
    """At each step: 1, or far less where the samples run more smoothly than they could with this much noise in them.

    A plain oscillator's aliasing fills the spectrum as hiss does, but lies wholly in the waveform's edges.
    """
    expected = (noise * (2 * np.sin(np.pi * grid.hz / rate)) ** 4 * np.diff(grid.edges)).sum(
        axis=1
    ) / grid.edges[-1]
    quiet, whole = _quiet_bend(samples, len(noise))
    return np.where(quiet < _EDGES_ALONE * whole, np.minimum(quiet / (expected + 1e-300), 1), 1)


def is_oscillator(source: Source) -> bool:
    """Whether all its treble lies in edges, with nothing between them, as no medium would leave it."""
    length = min(round(_PROBE_SECONDS_OF_OSCILLATOR * source.rate), source.frames)
    starts = np.linspace(0, source.frames - length, 15).astype(int)
    bends = [_quiet_bend(source.read(at, at + length)[:, 0], 1) for at in starts]
    quiet, whole = np.array(bends)[..., 0].T
    return bool(whole.any() and np.median(quiet[whole > 0] / whole[whole > 0]) < _EDGES_ALONE)
