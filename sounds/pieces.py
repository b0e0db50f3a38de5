"""Short pieces played on the instruments. `python -m sounds.pieces` writes the ones in `FILES`."""

from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

import numpy as np
import soundfile as sf

from .instruments import (
    OH,
    RATE,
    REED,
    Note,
    Sound,
    bell,
    drums,
    from_partials,
    mix,
    piano,
    singer,
    with_noise,
)


def line(midis: Sequence[float], beat: float, start: float = 0.15) -> list[Note]:
    """One note a beat; 0 is a rest."""
    return [(start + i * beat, beat, midi) for i, midi in enumerate(midis) if midi]


def sung_phrase(rate: int = RATE, breath: float = 0.03) -> Sound:
    return singer(line([62, 66, 69, 69, 67, 66], 0.45), 3.0, rate=rate, breath=breath)


def piano_strings(rate: int = RATE) -> Sound:
    return piano([(0.1, 2.0, 48), (0.7, 1.8, 55), (1.3, 1.6, 64)], 3.0, rate=rate)


@cache
def duet(rate: int = RATE) -> Sound:
    high = singer(line([69, 71, 73, 74, 73, 69], 0.6), 4.0, rate=rate, seed=1)
    low = singer(
        line([54, 55, 52, 54], 0.9), 4.0, rate=rate, formants=OH, vibrato_hz=4.7, vibrato_cents=25, seed=2
    )
    return mix([high, low], pans=[-0.5, 0.5], gains=[1.0, 0.7])


def hissy_tape(rate: int = RATE) -> Sound:
    return with_noise(mix([sung_phrase(rate), piano_strings(rate)], gains=[0.8, 0.8]), 20)


def trio(rate: int = RATE) -> Sound:
    parts = [
        singer(line([74, 76, 77, 74], 0.9), 4.0, rate=rate, seed=1),
        singer(
            line([65, 64, 63], 1.2), 4.0, rate=rate, formants=OH, vibrato_hz=4.6, vibrato_cents=30, seed=2
        ),
        singer(line([47, 50], 1.8), 4.0, rate=rate, formants=REED, vibrato_hz=6.3, vibrato_cents=15, seed=3),
    ]
    return mix(parts, pans=[0.0, -0.6, 0.6], gains=[1.0, 0.8, 0.5])


CHORALE = {
    "soprano": [72, 71, 69, 67, 69, 71, 72],
    "alto": [64, 62, 65, 64, 65, 62, 64],
    "tenor": [55, 55, 60, 60, 57, 55, 55],
    "bass": [48, 43, 41, 48, 50, 43, 48],
}


def chorale_score(beat: float) -> dict[str, list[tuple[float, float, int]]]:
    """Each part's rows of (start, end, MIDI number)."""
    return {
        name: [(i * beat, (i + 1) * beat, midi) for i, midi in enumerate(midis)]
        for name, midis in CHORALE.items()
    }


@cache
def chorale(rate: int = RATE) -> Sound:
    """Soprano, alto, tenor and bass in close harmony, so that most harmonics are shared."""
    parts = [
        singer(
            line(midis, 0.7), 5.2, rate=rate, formants=OH, vibrato_hz=6 - 0.4 * i, vibrato_cents=25, seed=i
        )
        for i, midis in enumerate(CHORALE.values())
    ]
    return mix(parts, pans=[-0.6, -0.2, 0.2, 0.6], gains=[0.8, 0.6, 0.5, 0.4])


@cache
def pop_song(rate: int = RATE) -> Sound:
    """A singer, who rests for two seconds while a guitar plays on, over keys, a pad, bass and drums."""
    seconds, chords = 8.0, ((57, 60, 64), (53, 57, 60), (55, 60, 64), (55, 59, 62))
    keys = [(0.15 + i, 1.2, midi) for i in range(8) for midi in chords[i // 2]]
    parts = [
        singer(
            line([69, 67, 64, 65, 69, 67, 0, 0, 0, 0, 64, 67, 71, 69, 67], 0.5), seconds, rate=rate, seed=4
        ),
        Sound(sum(piano([note], seconds, rate=rate, seed=n).samples for n, note in enumerate(keys)), rate),
        piano(
            [(3.2 + 0.45 * i, 1.0, m) for i, m in enumerate((72, 71, 67, 69))],
            seconds,
            rate=rate,
            stiffness=3e-5,
            seed=2,
        ),
        singer(line([76, 72, 72, 74], 1.9), seconds, rate=rate, formants=REED, vibrato_cents=3, seed=5),
        singer(
            line([45, 41, 36, 43], 1.9),
            seconds,
            rate=rate,
            formants=((150, 200, 1.0),),
            vibrato_cents=0,
            seed=6,
        ),
        drums(list(np.arange(0.15, 7.8, 0.5)), seconds, rate=rate),
    ]
    return mix(parts, pans=[0.0, -0.5, 0.5, 0.7, 0.0, 0.1], gains=[0.8, 0.6, 1.3, 0.2, 0.5, 0.8])


def known_partials(rate: int = RATE) -> dict[str, Sound]:
    """The cases on which a model must be true, each in white noise at 40 dB."""
    time = np.arange(2 * rate) / rate
    flat = np.ones(len(time))
    vibrato = 220 * 2 ** (50 / 1200 * np.sin(2 * np.pi * 5.5 * time))
    cases = {
        "vibrato": [(k * vibrato, 0.1 / k**0.7 * flat) for k in range(1, 31)],
        "tremolo": [
            (330 * k * flat, 0.1 / k * (1 + 0.5 * np.sin(2 * np.pi * 7 * time + k))) for k in range(1, 11)
        ],
        "glides": [(200 * k * 2 ** (time / 2), 0.1 / k * flat) for k in range(1, 11)],
        "crossing": [(600 + 400 * time, 0.2 * flat), (1500 - 500 * time, 0.15 * flat)],
        "bass": [(41.2 * k * flat, 0.1 / k * flat) for k in range(1, 13)],
    }
    sounds = {name: from_partials(partials, rate) for name, partials in cases.items()}
    sounds |= {"bell": bell(2.0, rate=rate), "string": piano([(0.1, 4.0, 45)], 2.0, rate=rate)}
    return {name: with_noise(sound, 40) for name, sound in sounds.items()}


FILES: dict[str, Callable[[], Sound]] = {
    "sung-phrase": sung_phrase,
    "piano-strings": piano_strings,
    "bell": bell,
    "duet": duet,
    "chorale": chorale,
    "hissy-tape": hissy_tape,
}

if __name__ == "__main__":
    for name, make in FILES.items():
        made = make()
        sf.write(Path(__file__).with_name(f"{name}.flac"), made.samples, made.rate, "PCM_16")
