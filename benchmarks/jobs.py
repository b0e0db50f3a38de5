"""Speed of hiss removal, boost and shift on stereo songs, beside the peers; and of a first run."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from scipy.signal import ShortTimeFFT

import additive
from sounds.pieces import pop_song

from .measures import Array, fastest, mono, show, stems
from .warp import signalsmith

RATE, SECONDS = 44100, 28


def gate(samples: Array) -> Array:
    import noisereduce

    return noisereduce.reduce_noise(samples.T, RATE, y_noise=samples[:RATE].T, stationary=True).T


def melodia_comb(samples: Array) -> Array:
    """Raises the bins on the harmonics of the pitch that Essentia's Melodia finds."""
    from essentia import standard

    pitch = standard.PredominantPitchMelodia()(standard.EqualLoudness()(mono(samples).astype(np.float32)))[0]
    stft = ShortTimeFFT.from_window("hann", RATE, 2048, 1536)
    hz = np.interp(stft.t(len(samples)), np.arange(len(pitch)) * 128 / RATE, pitch) + 1e-9
    off = abs((stft.f[:, None] + hz / 2) % hz - hz / 2)
    return stft.istft(stft.stft(samples.T) * (1 + (off < 25) * (hz > 1)), k1=len(samples)).T


def first_runs() -> dict[str, float]:
    """Seconds of each command in turn, from an empty cache."""
    commands, seconds = (("denoise",), ("boost", "--db", "6"), ("shift", "--semitones", "3")), {}
    started = time.perf_counter()
    subprocess.run([sys.executable, "-c", "import numba; numba.njit(lambda x: x + 1)(1)"], check=True)
    seconds["numba_alone"] = time.perf_counter() - started
    with tempfile.TemporaryDirectory() as folder:
        for name, *options in commands:
            started = time.perf_counter()
            target = f"{folder}/{name}.wav"
            line = [sys.executable, "-m", "additive", name, "sounds/hissy-tape.flac", *options, "-o", target]
            subprocess.run(
                line, env=os.environ | {"NUMBA_CACHE_DIR": folder}, check=True, capture_output=True
            )
            seconds[name] = time.perf_counter() - started
    return seconds


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument(
        "folder", type=Path, nargs="?", help="subfolders with voice.* and rest.*; by default a synthetic song"
    )
    folder = options.parse_args().folder
    songs = (
        [voice + rest for _, voice, rest, rate in stems(folder) if voice.ndim == 2 and rate == RATE]
        if folder
        else [pop_song().samples]
    )
    song = np.resize(np.concatenate(songs), (SECONDS * RATE, 2))
    runs = {
        "denoise": partial(additive.denoise, song, RATE),
        "noisereduce": partial(gate, song),
        "boost": partial(additive.boost, song, RATE, 6),
        "melodia": partial(melodia_comb, song),
        "shift": partial(additive.pitch_shift, song, RATE, 3),
        "fast_shift": partial(additive.pitch_shift, song, RATE, 3, quality="fast"),
        "signalsmith": partial(signalsmith, song, 3, 1, False),
        "declick": partial(additive.declick, song, RATE),
        "dewow": partial(additive.dewow, song, RATE),
    }
    show("times real time", {name: SECONDS / seconds for name, seconds in fastest(runs, 3).items()})
    show("first runs, seconds", first_runs())


if __name__ == "__main__":
    main()
