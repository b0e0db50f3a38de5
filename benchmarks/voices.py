"""Accuracy of a 6 dB boost of each voice in turn: subfolders with a sound for each player, and perhaps a score.mid."""

import argparse
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

import additive

from .measures import Array, mean_of, ratio_db, recordings, show


def _best_matched(stems: tuple[Array, ...], parts: dict[str, Array]) -> Array:
    """Each player's accuracy with the voice that suits it best. A boost adds a multiple of that voice."""
    voices = [samples for name, samples in parts.items() if name != "remainder"]
    table = np.zeros((len(stems), max(len(stems), len(voices))))
    for column, voice in enumerate(voices):
        table[:, column] = [ratio_db(stem, voice) for stem in stems]
    return table[linear_sum_assignment(-table)]


def figures(piece: Path) -> dict[str, float]:
    """In dB, but for the number of voices that are listed. With a score, only its parts are mixed."""
    score = additive.load_score(piece / "score.mid") if (piece / "score.mid").exists() else None
    players = [each for each in recordings(piece) if not score or each[0] in map(str.lower, score.names)]
    _, stems, (rate, *_) = zip(*players)
    mix = sum(stems)
    parts = additive.split(mix, rate)
    blind = _best_matched(stems, parts)
    turned_up = [ratio_db(stem, mix * np.sum(stem * mix) / np.sum(mix * mix)) for stem in stems]
    found = {"blind": blind.mean(), "weakest": blind.min(), "listed": len(parts) - 1}
    found["all_turned_up"] = np.mean(turned_up)
    if score:
        found["scored"] = _best_matched(stems, additive.split(mix, rate, of=score)).mean()
    return found


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    rows = []
    options.add_argument("folder", type=Path)
    for piece in sorted(path for path in options.parse_args().folder.iterdir() if path.is_dir()):
        rows.append(figures(piece))
        show(piece.name, rows[-1])
    show(f"mean of {len(rows)}", mean_of(rows))


if __name__ == "__main__":
    main()
