"""Fit the weights that give breath back after the hiss filter, to transfers made from any folders of clean recordings."""

import numpy as np
import scipy.fft
import torch
from torch import Tensor
from torch.nn.functional import avg_pool2d

from additive.model.arrays import Array
from additive.model.source import ArraySource
from additive.restoration.hiss import hiss_filter, post_filter
from additive.restoration.hiss.noise_estimate import estimate_noise
from additive.restoration.hiss.noise_spectrogram import whitening
from additive.spectrum.smoothing import smooth

from .batches import Case, batches
from .network import Network, fit
from .recordings import RATES, drawn_from, parser_for, recordings_in
from .transfers import Generator, Recording, Transfer, gain_of, transfer

SECONDS, MARGIN_SECONDS = (2, 4, 4, 8), 0.4
STEPS = ((1, 0), (0, 1), (2, 0), (0, 2), (4, 0), (0, 4), (8, 0), (0, 8))
CELLS_IN_A_BATCH = 30_000
FLOOR = 10 ** (-30 / 20)  # the gain of the hiss that stays by default
BARE = 10 ** (-27 / 10)  # music that lies this far under the hiss is none
BARE_WEIGHT, WAVEFORM_WEIGHT, CHANGES_WEIGHT = 1.5, 1.5, 3.0
EXCESS_WEIGHT = 2.0  # a level that is too high is hiss left in, and costs more than one as much too low
HISS_WEIGHT = 50.0  # what is given back to a band with strong partials is heard as hiss between them
RAMP = 0.25  # of the steps, over which that weight grows: at once, it would saturate the output at none


def with_bare_bands(rng: Generator, made: Transfer, rate: int) -> Transfer:
    """Perhaps with no music above some frequency, and with hiss that is a little higher under the music."""
    music, noise = made.music, made.noise
    if rng.random() < 0.35:
        hz = np.fft.rfftfreq(len(music), 1 / rate)
        top = 1000 * 2 ** rng.uniform(0, 3.3)
        slope = 1 / (1 + (hz / top).clip(0, 4) ** rng.choice([8, 40]))
        music = scipy.fft.irfft(scipy.fft.rfft(music) * slope.astype(np.float32))
    if rng.random() < 0.25:
        power = smooth(np.square(music), rng.uniform(0.02, 0.2) * rate, 256)
        loudness = np.minimum(np.sqrt(power / (rng.uniform(0.05, 2) * power.mean() + 1e-20)), 1)
        if rng.random() < 0.3:
            loudness = np.roll(
                np.arange(len(power)) < rng.uniform(0.2, 0.8) * len(power), rng.integers(len(power))
            )
        rise = gain_of(rng.uniform(0.2, 1.5) * loudness)
        noise = noise * np.interp(np.arange(len(noise)) / 256, np.arange(len(rise)), rise)
    return Transfer(made.samples - made.music - made.noise + music + noise, noise, music)


def case(seed: int, folders: list[list[Recording]]) -> Case:
    """The rate; then cues, faintness, the bands' widths, and each cell's products of kept, removed, music and noise."""
    rng = np.random.default_rng(seed)
    rate = int(rng.choice(RATES))
    recordings = drawn_from(rng, folders)
    made = with_bare_bands(rng, transfer(rng, recordings, int(rng.choice(SECONDS)) * rate, rate), rate)
    if rng.random() < 0.12:  # as from a noise sample
        noise = estimate_noise(ArraySource(made.noise, rate)).noise
    else:
        noise = estimate_noise(ArraySource(made.samples, rate)).noise
    samples, hiss, music = (np.pad(each, round(MARGIN_SECONDS * rate)).astype(np.float32) for each in made)

    def whitener(centres: Array, bins: int, speed: Array) -> Array:
        return whitening(noise, 1.0, rate, centres / rate - MARGIN_SECONDS, bins, speed)

    result = hiss_filter.filtered(samples, None, rate, whitener, None)
    hz = result.frames.frequencies
    kept = result.spectra - result.removed
    gone = result.removed
    hiss, music = (result.frames.forward(each[None])[0] for each in (hiss, music))
    error = kept - music
    pairs = ((kept, kept), (gone, gone), (kept, gone), (error, error), (error, kept), (error, gone), (music, music), (hiss, hiss))  # fmt: skip
    products = np.stack([post_filter.pooled((a * b.conj()).real, hz) for a, b in pairs])
    products /= products[-1].mean() + 1e-8 * products[-2].mean()
    cues, faintness = post_filter.cells_of(result)
    return rate, (
        cues.astype(np.float16),
        faintness.astype(np.float16),
        post_filter.bins_in_bands(hz),
        products,
    )


def _blurred(cells: Tensor, steps: int, bands: int = 1) -> Tensor:
    """Means over `steps` by `bands`, of (batch, steps, bands)."""
    return avg_pool2d(cells[:, None], (steps, bands), 1, (steps // 2, bands // 2), count_include_pad=False)[
        :, 0
    ]


def _size(error_db: Tensor) -> Tensor:
    return (error_db**2 + 0.1).sqrt()


def loss_of(
    network: Network, hiss_weight: float, cues: Tensor, faintness: Tensor, widths: Tensor, products: Tensor
) -> Tensor:
    """In dB: the waveform's error, the error in each cell's level and in its changes, and any rise of a bare floor."""
    shares = (1 + network(cues).tanh()) / 2
    back = FLOOR + (1 - FLOOR) * shares[..., 0]
    drop = (1 - FLOOR) * shares[..., 1] * faintness
    kept, gone, kept_gone, error, error_kept, error_gone, music, hiss = products.unbind(1)
    level = (1 - drop) ** 2 * kept + back**2 * gone + 2 * (1 - drop) * back * kept_gone
    change = (
        drop**2 * kept
        + back**2 * gone
        + 2 * (back * error_gone - drop * error_kept - drop * back * kept_gone)
    )
    before, after = ((each * widths[:, None]).sum(dim=(1, 2)) + 1e-6 for each in (error, error + change))
    waveform_db = 10 * (after / before).clamp(min=1e-3).log10().mean()

    hiss = _blurred(hiss, 9)
    heard = (hiss > 1e-3 * hiss.median(dim=2, keepdim=True).values) & (cues[..., -1] > 0.9)
    floor = FLOOR**2 * hiss + 1e-12
    level = _blurred(level.clamp(min=0), 3) + 0.1 * floor
    wanted = _blurred(music, 3) + 1.1 * floor
    miss_db = 10 * (level / wanted).log10() * heard
    bare = _blurred(music, 5, 3) < BARE * hiss
    levels_db = (_size(miss_db) * torch.where(miss_db > 0, EXCESS_WEIGHT + BARE_WEIGHT * bare, 1)).mean()
    changes_db = _size(miss_db.diff(dim=1)).mean() + _size(miss_db.diff(dim=2)).mean()
    return (
        WAVEFORM_WEIGHT * waveform_db
        + levels_db
        + CHANGES_WEIGHT * changes_db
        + hiss_weight * (back * (1 - faintness).sqrt()).mean()
    )


def fitted(cases: list[Case], steps: int) -> Network:
    drawn = batches(cases, CELLS_IN_A_BATCH)
    torch.manual_seed(0)
    network = Network(cases[0][1][0].shape[-1], 2, 16, STEPS, means=(0, 1))
    with torch.no_grad():
        network.exit.bias -= 1.5  # it starts by giving back little
    hiss_weights = (HISS_WEIGHT * min(step / (RAMP * steps), 1) for step in range(steps))
    fit(network, lambda: loss_of(network, next(hiss_weights), *next(drawn)[1]), steps)
    return network


def main() -> None:
    given = parser_for(__doc__, "post_filter", cases=4000, steps=8000).parse_args()
    folders = [recordings_in(folder) for folder in given.folders]
    fitted([case(seed, folders) for seed in range(given.cases)], given.steps).save(given.out)


if __name__ == "__main__":
    main()
