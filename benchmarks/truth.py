"""How true the partials are, on synthetic sounds in noise at 40 dB."""

from typing import Any

import numpy as np

from sounds.instruments import Sound
from sounds.pieces import known_partials


def compare(model: Any, sound: Sound) -> dict[str, float]:
    """Follow each true partial, wherever it is above the noise's level, through the loudest track near it."""
    grid = np.arange(0.005, len(sound.samples) / sound.rate - 0.005, 0.003)
    spans = [slice(a, b) for a, b in zip(model.offsets, model.offsets[1:])]
    frequency = np.array([np.interp(grid, model.time[s], model.frequency[s]) for s in spans])
    amplitude = np.array([np.interp(grid, model.time[s], model.amplitude[s, 0], 0, 0) for s in spans])
    cents, decibels, counts, at = [], [], [], (grid * sound.rate).astype(int)
    for true_hz, true_amplitude in sound.partials:
        heard = np.flatnonzero(true_amplitude[at] > 0.01 * sound.samples.std())
        if not len(heard):
            continue
        hz, level = true_hz[at[heard]], true_amplitude[at[heard]]
        near = amplitude[:, heard] * (abs(frequency[:, heard] - hz) < 10 + 0.005 * hz)
        owner = near.argmax(axis=0)
        main = np.bincount(owner).argmax()
        counts.append(np.sum(np.bincount(owner[owner != main]) > 0.05 * len(heard)) + 1)
        cents.append(1200 * abs(np.log2((frequency[owner, heard] + 1e-9) / hz)))
        decibels.append(20 * abs(np.log10((amplitude[owner, heard] + 1e-9) / level)))
    return {
        "tracks_per_partial": max(counts),
        "cents": np.median(np.concatenate(cents)),
        "db": np.median(np.concatenate(decibels)),
        # Partials that cancel each other hold more energy than their sum.
        "excess_db": 10 * np.log10(np.sum(amplitude**2) / sum(np.sum(a[at] ** 2) for _, a in sound.partials)),
    }


if __name__ == "__main__":
    import additive

    for name, sound in known_partials().items():
        figures = compare(additive.analyze(sound.samples, sound.rate), sound)
        print(f"{name:10}" + "  ".join(f"{key} {value:6.3f}" for key, value in figures.items()))
