"""Render random pieces with FluidSynth, and random speech with eSpeak NG, as clean sound to fit to.

Each piece is a folder with lead.flac, rest.flac and the lead's notes in lead.mid.
"""

import argparse
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import mido
import numpy as np
import soundfile as sf
import soxr

from additive.model.arrays import Array

RATE, SECONDS = 44100, 14
Note = tuple[float, float, int, int]  # start, length, key, velocity
# General MIDI programs, from 0.
LEADS = (0, 11, 21, 22, 24, 26, 27, 29, 30, 40, 40, 41, 42, 42, 56, 57, 59, 60, 64, 65, 65, 66, 66, 68, 70, 71, 73, 73, 75, 80, 81, 104, 110)  # fmt: skip
CHORDS = (0, 0, 0, 1, 4, 6, 16, 18, 19, 21, 24, 25, 25, 27, 29, 30, 45, 46, 48, 48, 49, 50, 61, 89)
ORCHESTRA = (40, 41, 42, 44, 48, 48, 49, 56, 57, 60, 61, 68, 71, 73)
BASSES = (32, 33, 34, 35, 38, 42, 43, 58, 0)
DRUM_CHANNEL = 9


def _melody(rng: np.random.Generator, scale: Array, beat: float, centre: int, rests: float) -> list[Note]:
    notes = []
    time = rng.uniform(0, 0.5)
    degree = int(np.searchsorted(scale, centre))
    home = degree
    legato = rng.uniform(0.8, 1.05)
    while time < SECONDS:
        length = beat * rng.choice([0.25, 0.5, 0.5, 1, 1, 1, 2, 4])
        degree += int(rng.choice([-4, -2, -1, -1, 0, 1, 1, 2, 4]) + (home - degree) / 4)
        if rng.random() > rests:
            notes.append((time, length * legato, int(scale[degree]), int(rng.integers(60, 115))))
        time += length
    return notes


def _chords(
    rng: np.random.Generator, scale: Array, beat: float, roots: Array, centre: int, voices: int
) -> list[Note]:
    strokes = rng.choice([1, 1, 2, 4, 8])
    spread = rng.choice([0, 0.01, beat / 2])
    base = int(np.searchsorted(scale, centre)) // 7 * 7
    return [
        (
            (bar + stroke / strokes) * 4 * beat + voice * spread,
            4 * beat / strokes,
            int(scale[base + root + 2 * voice]),
            int(rng.integers(45, 100)),
        )
        for bar, root in enumerate(roots)
        for stroke in range(strokes)
        for voice in range(voices)
    ]


def _drums(rng: np.random.Generator, beat: float) -> list[Note]:
    kit = (36, 38, rng.choice([42, 44, 46, 51])) if rng.random() < 0.6 else rng.integers(41, 69, 3)
    pattern = rng.random((3, 8)) < np.array([[0.3], [0.25], [0.8]])
    return [
        (step * beat / 2, 0.1, int(key), int(rng.integers(50, 110)))
        for step in range(int(2 * SECONDS / beat))
        for key, hits in zip(kit, pattern)
        if hits[step % 8]
    ]


def _score(
    rng: np.random.Generator, parts: dict[int, tuple[int, list[Note]]], vibrato: float
) -> mido.MidiFile:
    """Parts by channel, each with its program."""
    events = []
    for channel, (program, notes) in parts.items():
        events.append((0.0, mido.Message("program_change", channel=channel, program=program)))
        for control, low, high in ((10, 30, 98), (91, 0, 127), (7, 75, 127), (1, 0, 1 + vibrato)):
            value = int(rng.uniform(low, high))
            events.append(
                (0.0, mido.Message("control_change", channel=channel, control=control, value=value))
            )
        for start, length, key, velocity in notes:
            events.append((start, mido.Message("note_on", channel=channel, note=key, velocity=velocity)))
            events.append((start + length - 1e-3, mido.Message("note_off", channel=channel, note=key)))
    track = mido.MidiTrack()
    now = 0
    for time, message in sorted(events, key=lambda event: event[0]):
        tick = round(min(time, SECONDS) * 960)
        track.append(message.copy(time=tick - now))
        now = tick
    return mido.MidiFile(tracks=[track], ticks_per_beat=480)


def _play(score: mido.MidiFile, font: Path, room: float, target: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        notes = Path(folder, "a.mid")
        sound = Path(folder, "a.wav")
        score.save(notes)
        settings = ["-o", f"synth.reverb.room-size={room:.2f}", "-o", "synth.dynamic-sample-loading=1"]
        command = ["fluidsynth", "-niq", *settings, "-O", "float", "-r", str(RATE), "-F", sound, font, notes]
        subprocess.run(command, check=True, capture_output=True)
        samples = sf.read(sound, SECONDS * RATE, fill_value=0)[0]
    sf.write(target, samples * 0.5 / (abs(samples).max() + 1e-9), RATE, "PCM_24")


def piece(seed: int, font: Path, out: Path) -> None:
    rng = np.random.default_rng(seed)
    folder = out / f"piece-{seed}"
    folder.mkdir(parents=True, exist_ok=True)
    scale = (12 * np.arange(10)[:, None] + [0, 2, 4, 5, 7, 9, 11]).ravel() + rng.integers(7)
    beat = rng.uniform(0.3, 0.8)
    room = rng.uniform(0.2, 0.95)
    roots = rng.integers(6, size=int(SECONDS / beat / 4) + 1)
    melody = _melody(rng, scale, beat, rng.integers(52, 78), rng.choice([0, 0.1, 0.3]))
    lead = _score(rng, {0: (int(rng.choice(LEADS)), melody)}, rng.choice([0, 90]))
    parts = {}
    if rng.random() < 0.35:
        for channel in range(rng.integers(3, 9)):
            notes = _melody(rng, scale, beat, rng.integers(42, 82), 0.1) + _chords(
                rng, scale, beat, roots, 55, 2
            )
            parts[channel] = (int(rng.choice(ORCHESTRA)), notes)
    else:
        for channel in range(rng.integers(1, 4)):
            parts[channel] = (
                int(rng.choice(CHORDS)),
                _chords(rng, scale, beat, roots, rng.integers(48, 68), 3),
            )
        if rng.random() < 0.6:
            parts[4] = (int(rng.choice(BASSES)), _chords(rng, scale, beat, roots, 34, 1))
        if rng.random() < 0.5:
            parts = ({} if rng.random() < 0.2 else parts) | {DRUM_CHANNEL: (0, _drums(rng, beat))}
    lead.save(folder / "lead.mid")
    _play(lead, font, room, folder / "lead.flac")
    _play(_score(rng, parts, 0), font, room, folder / "rest.flac")


def speech(seed: int, out: Path) -> None:
    rng = np.random.default_rng(seed)
    onsets = [
        "b",
        "d",
        "f",
        "g",
        "h",
        "k",
        "l",
        "m",
        "n",
        "p",
        "r",
        "s",
        "sh",
        "t",
        "th",
        "v",
        "w",
        "z",
        "st",
    ]
    vowels = "a e i o u ee oo ai".split()  # noqa: SIM905
    syllables = (
        rng.choice(onsets) + rng.choice(vowels) + rng.choice(["", "", " ", " ", "n ", "s, ", "t. "])
        for _ in range(50)
    )
    voice = (
        f"{rng.choice(['en', 'en-us', 'de', 'it', 'fr'])}+{rng.choice(['m1', 'm3', 'm7', 'f1', 'f2', 'f4'])}"
    )
    with tempfile.NamedTemporaryFile(suffix=".wav") as file:
        options = ["-v", voice, "-p", str(rng.integers(20, 80)), "-s", str(rng.integers(130, 200))]
        subprocess.run(["espeak-ng", *options, "-w", file.name, "".join(syllables)], check=True)
        samples, rate = sf.read(file.name)
    sf.write(out / f"speech-{seed}.flac", 0.5 * soxr.resample(samples, rate, RATE), RATE, "PCM_24")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("font", type=Path, help="a General MIDI sound font")
    parser.add_argument("out", type=Path)
    parser.add_argument("--pieces", type=int, default=120)
    given = parser.parse_args()
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda seed: piece(seed, given.font, given.out), range(given.pieces)))
    for seed in range(given.pieces // 6):
        speech(seed, given.out)


if __name__ == "__main__":
    main()
