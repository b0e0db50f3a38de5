"""Frequency error against the Cramér-Rao bound, close tones, and false alarms in noise."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from additive import spectrum

from .measures import Array, show

RATE, SIZE = 44100, 1024
TIME = np.arange(SIZE) / RATE
SNRS_DB = np.arange(0, 61, 10)


def frequency_errors(trials: int) -> dict[str, Array]:
    """RMS error in Hz at each SNR, for one real sinusoid in white noise."""
    rng = np.random.default_rng(0)
    errors = np.zeros((2, len(SNRS_DB), trials))
    variances = 0.5 * 10 ** (-SNRS_DB / 10)
    for i, trial in np.ndindex(errors.shape[1:]):
        hz = rng.uniform(2000, 18000)
        frame = np.cos(2 * np.pi * hz * TIME + rng.uniform(0, 2 * np.pi)) + rng.normal(
            0, variances[i] ** 0.5, SIZE
        )
        peaks = spectrum.find_peaks(frame, RATE)
        errors[:, i, trial] = (
            spectrum.fit_sinusoids(frame, RATE).frequency[0] - hz,
            peaks.frequency[peaks.amplitude.argmax()] - hz,
        )
    likelihood, qifft = np.sqrt(np.mean(errors**2, axis=2))
    bound = np.sqrt(24 * variances / (SIZE * (SIZE**2 - 1))) * RATE / (2 * np.pi)
    return {"Cramér-Rao bound": bound, "maximum likelihood": likelihood, "QIFFT": qifft}


def draw(errors: dict[str, Array], axes: Any) -> None:
    for (name, values), style in zip(errors.items(), ("k-", "o", "s--")):
        axes.semilogy(SNRS_DB, values, style, label=name)
    axes.set(xlabel="SNR (dB)", ylabel="RMS frequency error (Hz)", title=f"{SIZE} samples at {RATE} Hz")
    axes.legend()


def main() -> None:
    from matplotlib.figure import Figure

    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--plot", type=Path, default=Path("docs/cramer-rao.png"))
    picture = options.parse_args().plot
    errors = frequency_errors(1500)
    bound, likelihood, qifft = errors.values()
    for i, snr in enumerate(SNRS_DB):
        show(
            f"{snr} dB, over the bound",
            {
                "likelihood_db": 20 * np.log10(likelihood[i] / bound[i]),
                "qifft_db": 20 * np.log10(qifft[i] / bound[i]),
            },
        )
    figure = Figure((6, 3.8), layout="constrained")
    draw(errors, figure.subplots())
    figure.savefig(picture, dpi=90)

    pair = np.array([3000, 3000 + RATE / SIZE / 2])
    frames = (
        np.cos(2 * np.pi * np.outer(TIME, pair) + [0, phase]).sum(axis=1)
        for phase in np.linspace(0, 2 * np.pi, 37)
    )
    print(
        "half a bin apart: worst error",
        max(abs(spectrum.fit_sinusoids(frame, RATE, count=2).frequency - pair).max() for frame in frames),
        "Hz",
    )
    white = np.random.default_rng(1).standard_normal(3000 * SIZE)
    pink = np.fft.irfft(np.fft.rfft(white) / np.sqrt(np.arange(len(white) // 2 + 1) + 1))
    for name, noise in (("white", white), ("pink", pink)):
        clear = [
            not len(spectrum.detect_sinusoids(frame, RATE).frequency) for frame in noise.reshape(-1, SIZE)
        ]
        show(f"{name} noise", {"percent_of_frames_with_none": 100 * float(np.mean(clear))})


if __name__ == "__main__":
    main()
