"""Speed of analysis plus synthesis, of the oscillator bank alone, and of SDIF, beside the peers."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import soxr

import additive

from .measures import Array, fastest, mono, parser, recordings, show
from .resynth import loris_at

RATE = 44100


def essentia(samples: Array) -> None:
    from essentia import standard

    analysis = (
        standard.Windowing(type="blackmanharris92"),
        standard.FFT(size=2048),
        standard.SineModelAnal(maxnSines=100, magnitudeThreshold=-90),
    )
    synthesis = (
        standard.SineModelSynth(fftSize=2048, hopSize=256),
        standard.IFFT(size=2048),
        standard.OverlapAdd(frameSize=2048, hopSize=256),
    )
    for frame in standard.FrameGenerator(samples.astype(np.float32), 2048, 256):
        hz, level, phase = analysis[2](analysis[1](analysis[0](frame)))
        synthesis[2](synthesis[1](synthesis[0](level, hz, phase)))


def ours(samples: Array, quality: str) -> None:
    additive.analyze(samples, RATE, quality=quality).synthesize()


def wavering(count: int, seconds: float) -> list[Array]:
    """Rows of (seconds, Hz, amplitude, radians, bandwidth), a point every 5 ms."""
    time = np.arange(0, seconds, 0.005)
    rng = np.random.default_rng(0)
    return [
        np.c_[
            time,
            hz * (1 + 0.01 * np.sin(30 * time)),
            rng.uniform(0, 0.01, len(time)),
            rng.uniform(0, 6, len(time)),
            0 * time,
        ]
        for hz in rng.uniform(100, 10000, count)
    ]


def main() -> None:
    import loristrck

    clips = [
        soxr.resample(mono(clip), rate, RATE)[: 3 * RATE]
        for _, clip, rate in recordings(parser(__doc__).parse_args().folder)
    ]
    samples = np.concatenate(clips)
    runs = {"loris": partial(loris_at, samples, RATE, 120), "essentia": partial(essentia, samples)}
    for name, seconds in fastest(
        runs | {quality: partial(ours, samples, quality) for quality in ("fast", "default", "best")}
    ).items():
        show(name, {"times_real_time": len(samples) / RATE / seconds})

    rows = wavering(200, 10)
    model = additive.Model.from_partials([table[:, :4] for table in rows])
    for name, seconds in fastest(
        {"bank": model.synthesize, "loris bank": partial(loristrck.synthesize, rows, RATE)}
    ).items():
        show(name, {"million_partial_samples_per_s": 200 * 10 * RATE / seconds / 1e6})

    million = additive.Model.from_partials([table[:, :4] for table in wavering(500, 10)])
    with tempfile.TemporaryDirectory() as folder:
        for kind in ("sdif", "rbep"):
            path = Path(folder, "million.sdif")
            show(
                f"{kind}, a million points",
                fastest(
                    {
                        "write_s": partial(million.save, path, format=kind),
                        "read_s": partial(additive.load, path),
                    },
                    2,
                ),
            )


if __name__ == "__main__":
    main()
