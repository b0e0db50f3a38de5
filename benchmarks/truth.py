"""How true the partials are: on synthetic sounds in noise at 40 dB, and on solos NAME.flac with a NAME.pitch.csv."""

from typing import Any

import numpy as np

import additive
from sounds.instruments import Sound
from sounds.pieces import known_partials

from .measures import Array, mean_of, mono, parser, recordings, show


def compare(model: Any, sound: Sound) -> dict[str, float]:
    """Follow each true partial, wherever it is above the noise's level, through the loudest track near it."""
    grid = np.arange(0.005, len(sound.samples) / sound.rate - 0.005, 0.003)
    spans = [slice(a, b) for a, b in zip(model.offsets, model.offsets[1:])]
    frequency = np.array([np.interp(grid, model.time[s], model.frequency[s]) for s in spans])
    amplitude = np.array([np.interp(grid, model.time[s], model.amplitude[s, 0], 0, 0) for s in spans])
    cents = []
    decibels = []
    counts = []
    at = (grid * sound.rate).astype(int)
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


def harmonic_wholeness(samples: Array, rate: int, curve: Array) -> dict[str, float]:
    """Of the first twelve harmonics, where the pitch is held and they lie within 46 dB of the loudest.

    How much of the model's power around each is one partial on it, and how often that gives way to another.
    """
    model = additive.analyze(mono(samples), rate)
    numbers = np.arange(1, 13)
    (time, pitch) = curve.T
    steady = (pitch > 0) & (abs(np.diff(np.log(pitch + 1e-9), prepend=0)) < 0.03)
    rows = np.flatnonzero(np.convolve(~steady, np.ones(7), "same") == 0)
    window = np.hanning(round(0.046 * rate))
    padded = np.pad(mono(samples), len(window))
    level, share, owner = np.zeros((3, len(time), len(numbers)))
    for row in rows[time[rows] < model.duration]:
        frame = padded[round(time[row] * rate) + len(window) // 2 :][: len(window)] * window
        level[row] = np.interp(
            numbers * pitch[row], np.fft.rfftfreq(len(window), 1 / rate), abs(np.fft.rfft(frame))
        )
        sounding = model.at(time[row])
        off = abs(sounding["frequency"] / pitch[row] - numbers[:, None])
        power = sounding["amplitude"][:, 0] ** 2
        on = np.c_[np.zeros(len(numbers)), power * (off < 0.2)]
        share[row] = on.max(axis=1) / ((off < 0.5) @ power + 1e-30)
        owner[row] = np.r_[-1, sounding["partial"]][on.argmax(axis=1)]
    heard = level > 0.005 * level.max()
    breaks = ((owner[1:] != owner[:-1]) | (owner[1:] < 0))[heard[1:] & heard[:-1]]
    return {
        "whole_percent": 100 * share[heard].mean(),
        "breaks_per_s": breaks.mean() / np.median(np.diff(time)),
    }


if __name__ == "__main__":
    folder = parser(__doc__).parse_args().folder
    for name, sound in known_partials().items():
        figures = compare(additive.analyze(sound.samples, sound.rate), sound)
        print(f"{name:10}" + "  ".join(f"{key} {value:6.3f}" for key, value in figures.items()))
    solos = [
        harmonic_wholeness(samples, rate, np.loadtxt(folder / f"{name}.pitch.csv", delimiter=","))
        for name, samples, rate in recordings(folder)
        if (folder / f"{name}.pitch.csv").exists()
    ]
    if solos:
        show("solos", mean_of(solos))
