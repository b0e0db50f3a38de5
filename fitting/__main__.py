"""Fit every weight that comes from open material, in order, and print its figures on players that it never heard.

    python -m fitting MATERIAL --singers FOLDER --fonts A.sf2 B.sf2

A run that was stopped goes on where it was. To start anew, delete the work folder.
"""

import argparse
import importlib
import itertools
from pathlib import Path

from additive.machine.network import WEIGHTS

from . import folder
from .folder import Work
from .players import material, pieces

FITS = (
    "salience",
    "claims",
    "voices",
    "voiceprints",
    "speakers",
    "masks",
    "clicks",
)  # each is a module with `run` and `figures`
_DEBIAN_FONTS = ("sf2/FluidR3_GM.sf2", "sf3/MuseScore_General_Lite.sf3", "sf2/TimGM6mb.sf2")
_WITH_STEMS = 0.5  # of the pieces
_HELD_OUT = 0.05  # as many again, played by those whom no fit hears
_EXTRA = 0.18
_EXTRA_GENRES = ("song", "song", "rehearsal", "song")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m fitting", description=__doc__)
    parser.add_argument("material", type=Path, help="with the folders notes, played, speech, drums and rooms")
    parser.add_argument("--singers", type=Path, help="a folder of more unaccompanied singers")
    fonts = [Path("/usr/share/sounds", name) for name in _DEBIAN_FONTS]
    parser.add_argument("--fonts", type=Path, nargs="+", default=fonts, help="General MIDI sound fonts")
    parser.add_argument("--work", type=Path, default=Path("build/fitting"), help="takes 25 GB")
    parser.add_argument("--pieces", type=int, default=4400, help="how many to generate")
    parser.add_argument("--effort", type=float, default=1.0, help="a factor on every fit's steps")
    parser.add_argument("--only", nargs="*", choices=FITS, default=FITS, help="of the fits")
    return parser


def _generate(given: argparse.Namespace, work: Work) -> None:
    if all(path.exists() for path in work.seen + work.extra + work.unseen):
        return
    gathered = folder.kept(
        work.folder / "material", lambda: material.gathered(given.material, given.singers, given.fonts)
    )
    gathered = material.trusted(gathered)
    seen = material.side_of(gathered, held_out=False)
    unseen = material.side_of(gathered, held_out=True)
    orders = [(path, seen, path in work.with_stems) for path in work.seen]
    orders += [(path, seen, True, genre) for path, genre in zip(work.extra, itertools.cycle(_EXTRA_GENRES))]
    folder.on_all_cores(pieces.make, orders + [(path, unseen, True) for path in work.unseen])


def main() -> None:
    given = _parser().parse_args()

    def paths(first_seed: int, share: float) -> list[Path]:
        return [given.work / "pieces" / f"{first_seed + n}.piece" for n in range(round(share * given.pieces))]

    work = Work(
        given.material,
        given.work,
        paths(0, 1),
        paths(0, _WITH_STEMS),
        paths(2_000_000, _EXTRA),
        paths(1_000_000, _HELD_OUT),
        given.effort,
    )
    _generate(given, work)
    for name in given.only:
        fit = importlib.import_module(f".{name}", __package__)
        fit.run(work, WEIGHTS / f"{name}.npz")
        figures = ", ".join(f"{label} {value:.3f}" for label, value in fit.figures(work).items())
        print(f"{name}, held out: {figures}", flush=True)


if __name__ == "__main__":
    main()
