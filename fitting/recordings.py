"""The folders of clean recordings that the restoration scripts take, and their shared options."""

import argparse
from collections import defaultdict
from pathlib import Path

import soundfile as sf

from additive.machine.network import WEIGHTS

from .transfers import Generator, Recording

RATES = (8000, 16000, 22050, 44100, 44100, 44100, 44100, 44100, 44100, 96000)


def recordings_in(folder: Path) -> list[Recording]:
    """Every channel of every file, and the sum of the stems that share a subfolder."""
    found = []
    stems = defaultdict(list)
    for path in sorted(path for path in folder.rglob("*") if path.suffix.lower() in (".wav", ".flac")):
        samples, rate = sf.read(path, dtype="float32", always_2d=True)
        found += [(channel.copy(), rate) for channel in samples.T]
        stems[path.parent, rate, len(samples)].append(samples.mean(axis=1))
    sums = [
        (sum(parts), rate)
        for (parent, rate, _), parts in stems.items()
        if len(parts) > 1 and parent != folder
    ]
    return found + 2 * sums


def drawn_from(rng: Generator, folders: list[list[Recording]]) -> list[Recording]:
    """Equally many from each folder, however many it holds."""
    return [folder[i] for folder in folders for i in rng.integers(len(folder), size=8)]


def parser_for(description: str | None, weights: str, cases: int, steps: int) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folders", type=Path, nargs="+", help="each is drawn from equally often")
    parser.add_argument("--cases", type=int, default=cases)
    parser.add_argument("--steps", type=int, default=steps)
    parser.add_argument("--out", type=Path, default=WEIGHTS / f"{weights}.npz")
    return parser
