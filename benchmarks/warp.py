"""Shift and stretch beside Rubber Band and Signalsmith Stretch: one-way errors, and speed."""

import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import soundfile as sf

from sounds.instruments import RATE
from sounds.pieces import pop_song

from .measures import Array, fastest, fitted, show
from .oneway import CASES, errors, ours


def rubberband(samples: Array, semitones: float, factor: float, keep_formants: bool) -> Array:
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.wav"), Path(folder, "out.wav")
        sf.write(source, samples / 2, RATE, "FLOAT")
        flags = ["-q", "--fine", "-p", str(semitones), "-t", str(factor), *["--formant"] * keep_formants]
        subprocess.run(["rubberband", *flags, source, target], check=True, capture_output=True)
        return fitted(2 * sf.read(target)[0], round(len(samples) * factor))


def signalsmith(samples: Array, semitones: float, factor: float, keep_formants: bool) -> Array:
    """Its Python binding cannot keep formants."""
    from python_stretch import Signalsmith

    channels, stretch = np.ascontiguousarray(np.atleast_2d(samples.T), np.float32), Signalsmith.Stretch()
    stretch.preset(len(channels), RATE)
    stretch.setTransposeSemitones(semitones)
    stretch.setTimeFactor(1 / factor)
    return fitted(stretch.process(channels).T.squeeze(), round(len(samples) * factor))


if __name__ == "__main__":
    engines = {"additive": ours, "rubberband": rubberband, "signalsmith": signalsmith}
    for name, engine in engines.items():
        rows = [errors(engine, *case) for case in CASES]
        for (semitones, factor), row in zip(CASES, rows):
            show(f"{name} {semitones:+} x{factor}", row)
        show(f"{name}, worst", {key: max(row[key] for row in rows) for key in rows[0]})
    song = np.tile(pop_song().samples, (3, 1))
    for name, seconds in fastest(
        {name: partial(engine, song, 3, 1, False) for name, engine in engines.items()}, 2
    ).items():
        show(f"stereo, {name}", {"times_real_time": len(song) / RATE / seconds})
