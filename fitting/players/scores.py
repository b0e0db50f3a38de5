"""Random music to play: counterpoint, melodies, bass lines, chords, piano parts and drum patterns."""

import numpy as np

from additive.model.arrays import Array
from additive.model.pitches import hz_key

from ..transfers import Generator
from .sounds import SECONDS, STEPS_PER_SECOND, Note, Part

_MAJOR = np.array([0, 2, 4, 5, 7, 9, 11])
_OCTAVES = (12 * np.arange(11)[:, None] + _MAJOR).ravel()
DRUMS = ("kick", "snare", "hihat", "ride", "crash", "tom")


def moved(part: Part, semitones: float) -> Part:
    return part + np.array([0, 0, semitones])


class Harmony:
    """A key, a tempo, and a chord for every beat."""

    def __init__(self, rng: Generator) -> None:
        self.rng = rng
        self.beat = rng.uniform(0.3, 0.9)
        self.beats = int(SECONDS / self.beat) + 3
        self.scale = _OCTAVES - rng.integers(12)
        self.change = int(rng.choice([1, 2, 4, 4, 8]))
        self.roots = rng.choice([0, 0, 1, 2, 3, 3, 4, 4, 5], self.beats + 8).repeat(self.change)

    def follow(self, notes: list[Note]) -> float:
        """Take the key and the chords that suit a performance. Returns its tuning, in semitones."""
        keys = np.concatenate([hz_key(note.hz) for note in notes])
        steps = np.concatenate([note.first + np.arange(len(note.hz)) for note in notes])
        tuning = np.angle(np.exp(2j * np.pi * keys).sum()) / (2 * np.pi)
        keys = np.rint(keys - tuning)
        self.scale = _OCTAVES - max(range(12), key=lambda down: np.isin(keys + down, _OCTAVES).sum())
        degrees = np.searchsorted(self.scale, keys) % 7
        chord = (steps / STEPS_PER_SECOND / self.beat // self.change).astype(int)
        for number in np.unique(chord):
            counts = np.bincount(degrees[chord == number], minlength=7)
            held = counts + np.roll(counts, -2) + np.roll(counts, -4)
            self.roots[number * self.change : (number + 1) * self.change] = held.argmax()
        return float(tuning)

    def tones(self, beat: float, seventh: bool = False) -> Array:
        degree = (np.arange(len(self.scale)) - self.roots[int(beat)]) % 7
        return self.scale[np.isin(degree, (0, 2, 4, 6) if seventh else (0, 2, 4))]

    def line(self, centre: float, rests: float, pace: float = 1.0, rooted: bool = False) -> Part:
        """Mostly steps, on the chord at the beats. It rests for a note, or for bars."""
        rng = self.rng
        roam = rng.uniform(2.5, 7)
        repeats = rng.uniform(0, 0.7) if rooted else rng.choice([0.05, 0.1, 0.3])
        rows = []
        at, key = 0.0, centre
        while at < self.beats:
            length = pace * rng.choice([0.5, 0.5, 1, 1, 1, 1.5, 2, 4])
            keys = self.tones(at) if at % 1 == 0 or rng.random() < 0.4 else self.scale
            if rooted and rng.random() < 0.6:
                keys = self.scale[self.roots[int(at)] :: 7]
            if rng.random() > repeats or not rows:
                cost = abs(keys - key) / 2.5 + ((keys - centre) / roam) ** 2 / 2 + (keys == key)
                key = keys[np.argmin(cost - rng.gumbel(size=len(keys)))]
            if rng.random() < rests / 6:
                length = rng.integers(3, 12)
            elif rng.random() > rests:
                rows.append((at, length, key))
            at += length
        return np.array(rows or [(1, 2, centre)], float)

    def second_voice(self, melody: Part) -> Part:
        """In the melody's rhythm, mostly a third or a sixth away. Now and then it holds its note, or changes sides."""
        rng = self.rng
        intervals = [-2, -2, -2, 2, 2, -3, -4, -5, -7]
        interval = rng.choice(intervals)
        rows: list[list[float]] = []
        for start, length, key in melody:
            if rng.random() < 0.08:
                interval = rng.choice([*intervals, 0])
            degree = np.searchsorted(self.scale, key) + interval + rng.choice([0, -1, 1], p=[0.8, 0.1, 0.1])
            if rows and rng.random() < 0.12 and start - sum(rows[-1][:2]) < 0.01:
                rows[-1][1] += length
            else:
                rows.append([start, length, self.scale[degree]])
        return np.array(rows, float)

    def chords(self, low: float, strummed: bool = False, held: bool = False, most: int = 5) -> Part:
        """Block chords, strums or arpeggios."""
        rng = self.rng
        is_broken = not held and rng.random() < 0.38
        step = rng.choice([1, 2, 4] if held else [0.25, 0.5, 0.5] if is_broken else [0.5, 0.5, 1, 1, 2, 4])
        count = rng.integers(2 + strummed, most + 1)
        seventh = rng.random() < 0.3
        pattern = rng.integers(count, size=8)
        is_struck = rng.random(8) < rng.choice([0.6, 0.9, 1])
        ring = rng.choice([1, 1, 2, 4]) * step
        rows = [(1.0, 1.0, low)]
        for i, at in enumerate(np.arange(0, self.beats, step)):
            keys = self.tones(at, seventh)
            keys = np.delete(keys[keys >= low][: count + 1], 1 if low < 55 else count)
            if is_broken:
                until_change = self.change - at % self.change + step / 2
                rows.append((at, min(ring, until_change), keys[pattern[i % 8]]))
            elif is_struck[i % 8]:
                spread = rng.uniform(0.003, 0.015) / self.beat * strummed
                order = keys[::-1] if i % 2 else keys
                rows += [(at + n * spread, step - n * spread, key) for n, key in enumerate(order)]
        return np.array(rows[1:] or rows, float)

    def piano(self) -> Part:
        """Two hands. The left has a bass or chords, and the right has chords, a tune or runs."""
        rng = self.rng
        if rng.random() < 0.55:
            left = self.line(rng.uniform(36, 52), 0.1, rng.choice([0.5, 1, 2]), rooted=True)
            left = np.r_[left, moved(left, 12)] if rng.random() < 0.25 else left
        else:
            left = self.chords(rng.uniform(34, 55), most=3)
        if rng.random() < 0.5:
            return np.r_[left, self.chords(rng.uniform(52, 68), most=4)]
        tune = self.line(rng.uniform(62, 82), 0.1, rng.choice([0.25, 0.5, 0.5, 1]))
        doubled = (tune[:0], tune[:0], moved(tune, -12), self.second_voice(tune))
        return np.r_[left, tune, doubled[rng.integers(len(doubled))]]

    def drums(self) -> Part:
        """Rows of (start, force, index in DRUMS), on sixteenths."""
        rng = self.rng
        cymbal = DRUMS.index(rng.choice(["hihat", "hihat", "ride"]))
        chances = np.zeros((len(DRUMS), 16))
        chances[0] = np.tile([0.5, 0.06, 0.25, 0.1], 4)
        chances[1] = 0.07
        chances[0, 0] = chances[1, 4] = chances[1, 12] = 0.93
        chances[cymbal, :: rng.choice([1, 2, 2, 4])] = 0.93
        chances[5] = rng.choice([0.01, 0.02, 0.35])
        pattern = rng.random(chances.shape) < chances
        swing = rng.choice([0, 0, 0, 1 / 6])
        rows = []
        for i in range(4 * self.beats):
            at = i / 4 + swing * (i % 4 == 2)
            is_fill = i % 64 >= 56 and rng.random() < 0.7
            struck = [rng.choice([1, 5, 5])] if is_fill else np.flatnonzero(pattern[:, i % 16]).tolist()
            struck += [4] * (i % 32 == 0 and rng.random() < 0.5)
            rows += [(at, rng.uniform(0.6, 1) * (1 - 0.4 * (i % 2)), drum) for drum in struck]
        return np.array(rows, float)


def chorale(rng: Generator, chorales: list[list[Part]]) -> tuple[list[Part], float]:
    """Some bars of one in a random key; and the seconds in a beat."""
    parts = chorales[rng.integers(len(chorales))]
    beat = rng.uniform(0.45, 1.3)
    first = int(rng.uniform(0, max(parts[0][-1, 0] - SECONDS / beat, 0)))
    offset = np.array([-first, 0, rng.integers(-4, 4)])
    return [part[part[:, 0] >= first] + offset for part in parts], beat


def counterpoint(harmony: Harmony) -> list[Part]:
    """Two to six lines, from the top down, that cross and rest."""
    rng = harmony.rng
    count = rng.choice([2, 3, 4, 5, 6], p=[0.3, 0.35, 0.22, 0.09, 0.04])
    top = rng.uniform(62, 82)
    bottom = max(top - (count - 1) * rng.uniform(2, 16), 42)
    rests = rng.choice([0, 0.1, 0.25])
    paces = rng.choice([0.5, 0.5, 1, 1, 2], count)
    return [harmony.line(centre, rests, pace) for centre, pace in zip(np.linspace(top, bottom, count), paces)]


class Clock:
    """From beats to seconds, with one rubato for all, and now and then a breath that all take."""

    def __init__(self, rng: Generator, beat: float, strict: bool = False) -> None:
        self._beats = np.arange(0, 600, 0.5)
        knots = self._beats[::6]
        rubato = rng.normal(0, 0 if strict else rng.uniform(0, 0.12), len(knots))
        pace = beat / 2 * np.exp(np.interp(self._beats, knots, rubato))
        self._seconds = np.cumsum(pace) - pace[0] + (0.01 if strict else rng.uniform(-0.5, 0.5))
        self._breaths = np.cumsum(rng.integers(6, 17, 20)) if rng.random() < 0.4 else np.zeros(0)

    def at(self, beats: Array) -> Array:
        return np.interp(beats, self._beats, self._seconds)

    def timed(self, part: Part) -> Part:
        part = part[np.argsort(part[:, 0], kind="stable")]
        last_beat = part[:, 0] + part[:, 1]
        start = self.at(part[:, 0])
        length = self.at(last_beat) - start
        length -= np.isin(last_beat, self._breaths) * np.minimum(0.3, length / 2)
        return np.c_[start, length, part[:, 2]][(start > 0) & (start < SECONDS - 0.2)]


def with_entry(rng: Generator, part: Part, chance: float) -> Part:
    """A part in seconds that may enter late, leave early, or rest in the middle."""
    if rng.random() > chance:
        return part
    middle = rng.choice([0, 0, SECONDS / 2, SECONDS])
    return part[abs(part[:, 0] - middle) > rng.uniform(1.5, 4 if middle == SECONDS / 2 else 8)]
