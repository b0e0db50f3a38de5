"""Hiss removal: what the model contributes, what is left of hiss alone, and harm to clean sound."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

import additive
from additive.jobs import denoise as job
from additive.jobs.report import Report
from additive.model.source import ArraySource
from sounds import pieces

from .measures import Array, mean_of, parser, ratio_db, recordings, show, visqol


def filter_alone(samples: Array, rate: int) -> Array:
    source = ArraySource(samples, rate)
    return source.gather(
        block["out"] for block in job.denoise(source, Report(), options=job.Options(use_model=False))
    )


def gate(samples: Array, rate: int) -> Array:
    import noisereduce

    return noisereduce.reduce_noise(samples.T, rate, stationary=True).T


WAYS: dict[str, Callable[[Array, int], Array]] = {
    "default": additive.denoise,
    "pure": lambda samples, rate: additive.denoise(samples, rate, pure=True),
    "filter alone": filter_alone,
    "by model": lambda samples, rate: (
        additive.analyze(samples, rate).denoise(additive.estimate_noise(samples, rate)).synthesize()
    ),
}
WITHOUT_HUM: dict[str, Callable[[Array, int], Array]] = {
    "default, hum": lambda samples, rate: additive.denoise(samples, rate, hum="auto"),
    "pure, hum": lambda samples, rate: additive.denoise(samples, rate, pure=True, hum="auto"),
}


def kurtosis_ratio(before: Array, after: Array, rate: int) -> float:
    """How much spikier the spectrogram has become, bin by bin over time. Tonal blips raise it far above 1."""
    size = 1 << round(np.log2(0.046 * rate))

    def kurtosis(samples: Array) -> float:
        frames = np.lib.stride_tricks.sliding_window_view(samples, size)[:: size // 2]
        power = abs(np.fft.rfft(frames * np.hanning(size))) ** 2 + 1e-40
        return float(np.mean((power**2).mean(axis=0) / power.mean(axis=0) ** 2))

    return kurtosis(after) / kurtosis(before)


def main() -> None:
    options = parser(__doc__)
    options.add_argument(
        "--noise", type=Path, help="a folder of noise recordings, to use besides white noise"
    )
    given = options.parse_args()
    rng = np.random.default_rng(0)
    noises = {"white": rng.standard_normal(20 * 44100)}
    if given.noise:
        noises["recorded"] = np.concatenate([take / take.std() for _, take, _ in recordings(given.noise)])
    rows: dict[str, list[dict[str, float]]] = {way: [] for way in WAYS}
    for name, clean, rate in recordings(given.folder):
        kept = additive.denoise(clean, rate)
        show(
            f"{name}, clean",
            {"error_db": -ratio_db(clean, kept), "level_db": 20 * np.log10(kept.std() / clean.std())},
        )
        for source in noises.values():
            for snr_db in (15, 30):
                starts = rng.integers(len(source), size=clean.shape[1:])
                hiss = source[np.add.outer(np.arange(len(clean)), starts) % len(source)]
                noisy = clean + hiss * clean.std() / hiss.std() * 10 ** (-snr_db / 20)
                for way, run in WAYS.items():
                    out = run(noisy, rate)
                    heard = {"visqol": visqol(clean, out, rate)} if given.perceptual else {}
                    rows[way].append({"gain_db": ratio_db(clean, out) - snr_db, **heard})
    for way in WAYS:
        show(way, mean_of(rows[way]))
    for kind, source in noises.items():
        hiss = source[: 4 * 44100] / 100
        for way, run in (WAYS | WITHOUT_HUM | {"noisereduce": gate}).items():
            left = run(hiss, 44100)
            down = 20 * np.log10(hiss.std() / (left.std() + 1e-12))
            show(
                f"{kind} alone, {way}", {"down_db": down, "kurtosis_ratio": kurtosis_ratio(hiss, left, 44100)}
            )
    sung = pieces.sung_phrase().samples
    noisy = sung + sung.std() * 10 ** (-15 / 20) * rng.standard_normal(sung.shape)
    show("synthetic vibrato", {way: ratio_db(sung, run(noisy, 44100)) - 15 for way, run in WAYS.items()})


if __name__ == "__main__":
    main()
