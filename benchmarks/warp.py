"""Shift and stretch beside Rubber Band and Signalsmith Stretch: one-way errors, and a shift up and back."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import soundfile as sf
import soxr
from scipy.signal import stft

import additive
from sounds.instruments import RATE

from .measures import Array, fitted, mean_of, parser, ratio_db, recordings, show, visqol
from .oneway import CASES, Engine, errors, ours


def rubberband(samples: Array, semitones: float, factor: float, keep_formants: bool) -> Array:
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "in.wav")
        target = Path(folder, "out.wav")
        sf.write(source, samples / 2, RATE, "FLOAT")
        flags = ["-q", "--fine", "-p", str(semitones), "-t", str(factor), *["--formant"] * keep_formants]
        subprocess.run(["rubberband", *flags, source, target], check=True, capture_output=True)
        return fitted(2 * sf.read(target)[0], round(len(samples) * factor))


def signalsmith(samples: Array, semitones: float, factor: float, keep_formants: bool) -> Array:
    """Its Python binding cannot keep formants."""
    from python_stretch import Signalsmith

    channels = np.ascontiguousarray(np.atleast_2d(samples.T), np.float32)
    stretch = Signalsmith.Stretch()
    stretch.preset(len(channels), RATE)
    stretch.setTransposeSemitones(semitones)
    stretch.setTimeFactor(1 / factor)
    return fitted(stretch.process(channels).T.squeeze(), round(len(samples) * factor))


def by_model(samples: Array, semitones: float, factor: float, keep_formants: bool) -> Array:
    model = additive.analyze(samples, RATE, noise=True).pitch_shift(semitones, keep_formants=keep_formants)
    return model.time_stretch(factor).synthesize(noise=True).astype(float)


def round_trip(engine: Engine, samples: Array, perceptual: bool) -> dict[str, float]:
    """Four semitones up and down again: how well the spectrograms match."""
    back = engine(engine(samples, 4, 1, False), -4, 1, False)
    before, after = (abs(stft(each.T, nperseg=2048, noverlap=1536)[2]) for each in (samples, back))
    return {
        "round_trip_db": ratio_db(before, after),
        **({"visqol": visqol(samples, back, RATE)} if perceptual else {}),
    }


def main() -> None:
    given = parser(__doc__).parse_args()
    clips = [soxr.resample(samples, rate, RATE) for _, samples, rate in recordings(given.folder)]
    for name, engine in {
        "additive": ours,
        "by model": by_model,
        "rubberband": rubberband,
        "signalsmith": signalsmith,
    }.items():
        rows = [errors(engine, *case) for case in CASES]
        show(f"{name}, worst", {key: max(row[key] for row in rows) for key in rows[0]})
        show(f"{name}, up and back", mean_of([round_trip(engine, clip, given.perceptual) for clip in clips]))


if __name__ == "__main__":
    main()
