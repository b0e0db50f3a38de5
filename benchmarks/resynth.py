"""Fidelity of the partials alone, at each quality, beside Loris."""

import tempfile
from pathlib import Path

import numpy as np

import additive

from .measures import Array, fitted, mean_of, parser, ratio_db, recordings, show, visqol


def ours(samples: Array, rate: int, quality: str) -> tuple[Array, int]:
    """Through a file, so that what is scored is what is saved."""
    with tempfile.TemporaryDirectory() as folder:
        additive.analyze(samples, rate, quality=quality).save(Path(folder, "model.npz"))
        model = additive.load(Path(folder, "model.npz"))
    return model.synthesize(), model.n_breakpoints


def loris_at(samples: Array, rate: int, resolution: float) -> tuple[Array, int]:
    import loristrck

    partials = loristrck.analyze(
        np.ascontiguousarray(samples), rate, resolution=resolution, windowsize=2 * resolution
    )
    for partial in partials:
        partial[:, 4] = 0  # its bandwidth noise would count as error
    return fitted(loristrck.synthesize(partials, rate, start=0), len(samples)), sum(map(len, partials))


def loris(samples: Array, rate: int) -> tuple[Array, int]:
    """With the best of four resolutions for each channel."""
    best = [
        max(
            (loris_at(channel, rate, hz) for hz in (200, 120, 60, 30)),
            key=lambda found: ratio_db(channel, found[0]),
        )
        for channel in np.atleast_2d(samples.T)
    ]
    return np.stack([played for played, _ in best], axis=1).reshape(samples.shape), sum(
        count for _, count in best
    )


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--engines", nargs="+", default=["fast", "default", "best", "loris"])
    given = options.parse_args()
    for engine in given.engines:
        rows = []
        for name, samples, rate in recordings(given.folder):
            played, points = loris(samples, rate) if engine == "loris" else ours(samples, rate, engine)
            heard = {"visqol": visqol(samples, played, rate)} if given.perceptual else {}
            rows.append(
                {"srer_db": ratio_db(samples, played), "points_per_s": points * rate / samples.size, **heard}
            )
            show(f"{engine}, {name}", rows[-1])
        show(f"{engine}, mean", mean_of(rows))


if __name__ == "__main__":
    main()
