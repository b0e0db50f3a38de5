"""The time that `Player.render` takes for a block of 256 frames, as a share of the block's duration."""

import argparse
import time
from pathlib import Path

import numpy as np
import soundfile as sf

import additive

from .measures import show

_FRAMES = 256
_BLOCKS = 5000


def shares(player: additive.Player, duration: float) -> dict[str, float]:
    seconds = []
    for _ in range(_BLOCKS):
        if player.position >= duration:
            player.position = 0
        started = time.perf_counter()
        player.render(_FRAMES)
        seconds.append(time.perf_counter() - started)
    median, rare = 100 * np.percentile(seconds, (50, 99.9)) * player.sample_rate / _FRAMES
    return {"median_percent": median, "99.9th_percentile": rare}


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("sound", type=Path, nargs="?", default=Path("sounds/piano-strings.flac"))
    model = additive.analyze(*sf.read(options.parse_args().sound))
    show("as it is", shares(additive.Player(model), model.duration))
    player = additive.Player(model)
    player.speed = 0.8
    player.semitones = 3
    show("slower and higher", shares(player, model.duration))


if __name__ == "__main__":
    main()
