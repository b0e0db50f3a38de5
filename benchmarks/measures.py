"""What the benchmarks share."""

import argparse
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import soundfile as sf
import soxr
from numpy.typing import NDArray

Array = NDArray[Any]
Recording = tuple[str, Array, int]


def ratio_db(reference: Array, estimate: Array) -> float:
    energy = np.sum(reference**2)
    return float(10 * np.log10(energy / max(np.sum((reference - estimate) ** 2), 1e-10 * energy)))


def mono(samples: Array) -> Array:
    return samples.mean(axis=1) if samples.ndim > 1 else samples


def fitted(samples: Array, frames: int) -> Array:
    return np.pad(samples, [(0, max(frames - len(samples), 0))] + [(0, 0)] * (samples.ndim - 1))[:frames]


def visqol(reference: Array, estimate: Array, rate: int) -> float:
    from visqol import VisqolApi

    meter = VisqolApi()
    meter.create(mode="audio")
    pair = (soxr.resample(mono(np.asarray(samples, float)), rate, 48000) for samples in (reference, estimate))
    return float(meter.measure_from_arrays(*pair, 48000).moslqo)


def recordings(folder: Path) -> Iterator[Recording]:
    for path in sorted(folder.iterdir()):
        if path.suffix.lower() in (".wav", ".flac", ".aif", ".aiff", ".opus"):
            yield path.stem, *sf.read(path)


def stems(folder: Path) -> Iterator[tuple[Path, Array, Array, int]]:
    """Each subfolder, with its voice, the rest, and their rate."""
    for piece in sorted(path for path in folder.iterdir() if path.is_dir()):
        parts = {name: (samples, rate) for name, samples, rate in recordings(piece)}
        yield piece, parts["voice"][0], *parts["rest"]


def fastest(runs: dict[str, Callable[[], object]], repeats: int = 5) -> dict[str, float]:
    """Seconds: the best of several warm runs, interleaved so that a busy spell slows all alike."""
    best = dict.fromkeys(runs, np.inf)
    for _ in range(repeats + 1):
        for name, run in runs.items():
            started = time.perf_counter()
            run()
            best[name] = min(best[name], time.perf_counter() - started)
    return best


def parser(description: str | None) -> argparse.ArgumentParser:
    made = argparse.ArgumentParser(description=description)
    made.add_argument("folder", type=Path, nargs="?", default=Path("sounds"), help="of clean recordings")
    made.add_argument("--perceptual", action="store_true", help="add ViSQOL")
    return made


def show(name: str, figures: dict[str, float]) -> None:
    print(f"{name:32}" + "  ".join(f"{key} {value:8.2f}" for key, value in figures.items()), flush=True)


def mean_of(rows: list[dict[str, float]]) -> dict[str, float]:
    return {key: float(np.mean([row[key] for row in rows if key in row])) for key in rows[0]}
