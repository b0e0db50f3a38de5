"""Accuracy of a 6 dB boost of each voice in turn: subfolders with a sound for each player, and perhaps a score.mid."""

import argparse
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

import additive

from .boost import accuracy_db
from .measures import mean_of, ratio_db, recordings, show


def figures(piece: Path) -> dict[str, float]:
    """Blind, each player gets the listed voice that suits it best. A score's parts have the sounds' names."""
    names, stems, (rate, *_) = zip(*recordings(piece))
    mix = sum(stems)
    listed = additive.voices(mix, rate)
    table = np.zeros((len(stems), max(len(stems), len(listed))))
    for column, voice in enumerate(listed):
        raised = additive.boost(mix, rate, 6, where=additive.Voice(voice.number))
        table[:, column] = [accuracy_db(stem, mix, raised) for stem in stems]
    blind = table[linear_sum_assignment(-table)]
    found = {"blind": blind.mean(), "weakest": blind.min(), "listed": len(listed)}
    found["all_turned_up"] = np.mean(
        [ratio_db(stem, mix * np.sum(stem * mix) / np.sum(mix * mix)) for stem in stems]
    )
    if (piece / "score.mid").exists():
        score = additive.load_score(piece / "score.mid")
        raised_parts = (additive.boost(mix, rate, 6, where=score.part(name)) for name in names)
        found["scored"] = np.mean(
            [accuracy_db(stem, mix, raised) for stem, raised in zip(stems, raised_parts)]
        )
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
