"""Time and peak memory of the whole command on long stereo tapes. Needs a Unix."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile as sf

from sounds.instruments import RATE
from sounds.pieces import pop_song

from .measures import show

COMMANDS = (["resynth"], ["denoise"], ["restore"], ["boost", "--db", "6"])


def write_tape(path: Path, minutes: float) -> None:
    song = pop_song().samples / 2
    rng = np.random.default_rng(0)
    with sf.SoundFile(path, "w", RATE, 2, "PCM_16") as tape:
        for _ in range(round(minutes * 60 * RATE / len(song))):
            tape.write(song + rng.normal(0, 0.001, song.shape))


def measure(arguments: list[str]) -> tuple[float, float]:
    """Seconds, and the peak resident megabytes."""
    started = time.perf_counter()
    child = subprocess.Popen([sys.executable, "-m", "additive", *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"additive {arguments[0]} failed")
    return time.perf_counter() - started, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("minutes", type=float, nargs="*", default=[3, 30])
    options.add_argument(
        "--only", nargs="+", default=[command[0] for command in COMMANDS], help="these commands"
    )
    given = options.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        tape = Path(folder, "tape.wav")
        out = Path(folder, "out.wav")
        for minutes in given.minutes:
            # In a process of its own: a child's peak memory starts from its parent's.
            code = f"from benchmarks.long import *; write_tape(Path({str(tape)!r}), {minutes})"
            subprocess.run([sys.executable, "-c", code], check=True)
            for command in (each for each in COMMANDS if each[0] in given.only):
                seconds, megabytes = measure([*command, str(tape), "-f", "-o", str(out)])
                show(
                    f"{command[0]}, {minutes:g} min",
                    {"seconds": seconds, "times_real_time": 60 * minutes / seconds, "peak_mb": megabytes},
                )


if __name__ == "__main__":
    main()
