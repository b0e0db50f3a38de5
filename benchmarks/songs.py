"""Accuracy of a 6 dB boost on real stems: subfolders with voice.*, rest.* and perhaps the voice's pitch.csv."""

import argparse
from pathlib import Path

import numpy as np

import additive
from additive.machine import network

from .boost import accuracy_db, ideal_mask_db
from .measures import Array, mean_of, ratio_db, show, stems


def figures(piece: Path, voice: Array, rest: Array, rate: int, by_model: bool) -> dict[str, float]:
    mix = voice + rest
    found = {"blind": accuracy_db(voice, mix, additive.boost(mix, rate, 6))}
    if (piece / "pitch.csv").exists():
        found["guided"] = accuracy_db(
            voice, mix, additive.boost(mix, rate, 6, additive.load_pitch(piece / "pitch.csv"))
        )
    if by_model:
        model = additive.analyze(mix, rate)
        found["by_model"] = accuracy_db(
            voice, model.synthesize(), model.gain(6, where=additive.Voice(1)).synthesize()
        )
    song = np.concatenate([rest, mix])
    intro, verse = np.split(additive.boost(song, rate, 6) - song, 2)
    return found | {
        "intro_under_verse": min(ratio_db(verse, verse - intro), 40),
        "all_turned_up": ratio_db(voice, mix * np.sum(voice * mix) / np.sum(mix * mix)),
        "ideal_mask": ideal_mask_db(voice, mix, rate),
    }


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("folder", type=Path)
    options.add_argument("--only", nargs="*", default=[""], help="subfolders with these in their names")
    options.add_argument("--weights", type=Path, default=network.WEIGHTS, help="fitted without those songs")
    options.add_argument("--by-model", action="store_true", help="also through Model.gain")
    given = options.parse_args()
    rows = []
    network.WEIGHTS = given.weights
    for piece, *sounds in stems(given.folder):
        if any(name in piece.name for name in given.only):
            rows.append(figures(piece, *sounds, given.by_model))
            show(piece.name, rows[-1])
    show(f"mean of {len(rows)}", mean_of(rows))


if __name__ == "__main__":
    main()
