"""Random music to play: counterpoint, melodies, bass lines, chords and drum patterns."""

import numpy as np

from additive.model.arrays import Array

from ..transfers import Generator

SECONDS = 16
Part = Array  # rows of (start, length, key), in seconds or beats
_MAJOR = np.array([0, 2, 4, 5, 7, 9, 11])


class Harmony:
    """A key, a tempo, and a chord for every beat."""

    def __init__(self, rng: Generator) -> None:
        self.rng, self.beat = rng, rng.uniform(0.33, 0.9)
        self.beats = int(SECONDS / self.beat) + 2
        self.scale = (12 * np.arange(11)[:, None] + _MAJOR).ravel() - rng.integers(12)
        self.change = int(rng.choice([1, 2, 4, 4, 8]))
        self.roots = rng.choice([0, 0, 1, 2, 3, 3, 4, 4, 5], self.beats).repeat(self.change)

    def tones(self, beat: float, seventh: bool = False) -> Array:
        degree = (np.arange(len(self.scale)) - self.roots[int(beat)]) % 7
        return self.scale[np.isin(degree, (0, 2, 4, 6) if seventh else (0, 2, 4))]

    def line(self, centre: float, rests: float, pace: float = 1.0, rooted: bool = False) -> Part:
        """Mostly steps, on the chord at the beats. It rests for a note, or for bars."""
        rng, rows, at, key = self.rng, [], 0.0, centre
        roam, repeats = rng.uniform(2.5, 6), rng.uniform(0, 0.6) if rooted else 0.1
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

    def chords(self, low: float, strummed: bool, held: bool) -> Part:
        """Block chords, strums or arpeggios."""
        rng, rows = self.rng, []
        step, count = (
            rng.choice([1, 2, 4] if held else [0.5, 0.5, 1, 1, 2, 4]),
            rng.integers(3, 7 if strummed else 6),
        )
        broken, seventh = not held and rng.random() < 0.35, rng.random() < 0.3
        pattern = rng.integers(count, size=8)
        for i, at in enumerate(np.arange(0, self.beats, 0.5 if broken else step)):
            keys = self.tones(at, seventh)
            keys = np.delete(keys[keys >= low][: count + 1], 1)
            if broken:
                rows.append(
                    (
                        at,
                        min(rng.choice([1, 2, 3]), self.change - at % self.change + 0.5),
                        keys[pattern[i % 8]],
                    )
                )
            elif rng.random() < 0.9:
                spread = rng.uniform(0.003, 0.015) / self.beat * strummed
                rows += [
                    (at + n * spread, step - n * spread, key)
                    for n, key in enumerate(keys[:: 1 - 2 * (i % 2)])
                ]
        return np.array(rows, float)

    def drums(self) -> Part:
        rng = self.rng
        kit = (
            (36, 38, rng.choice([42, 44, 46, 51]), rng.integers(41, 58))
            if rng.random() < 0.75
            else rng.integers(41, 69, 4)
        )
        pattern = rng.random((4, 8)) < np.array([[0.35], [0.25], [0.8], [0.08]])
        pattern[0, 0] = True
        steps = range(2 * self.beats)
        return np.array(
            [(i / 2, 1, key) for i in steps for key, hits in zip(kit, pattern) if hits[i % 8]], float
        )


def chorale(rng: Generator, chorales: list[list[Part]]) -> tuple[list[Part], float]:
    """Some bars of one in a random key, perhaps without a part or two; and the seconds in a beat."""
    parts, beat = chorales[rng.integers(len(chorales))], rng.uniform(0.45, 1.3)
    first = int(rng.uniform(0, max(parts[0][-1, 0] - SECONDS / beat, 0)))
    shift, kept = (
        rng.integers(-4, 4),
        np.sort(rng.permutation(4)[: rng.choice([2, 3, 4], p=[0.08, 0.12, 0.8])]),
    )
    return [parts[n][parts[n][:, 0] >= first] + (-first, 0, shift) for n in kept], beat


def counterpoint(harmony: Harmony) -> list[Part]:
    """Two to six lines, from the top down, that cross and rest."""
    rng = harmony.rng
    count = rng.choice([2, 3, 4, 5, 6], p=[0.25, 0.3, 0.25, 0.13, 0.07])
    top, rests = rng.uniform(62, 79), rng.choice([0, 0.1, 0.25])
    centres = np.linspace(top, max(top - (count - 1) * rng.uniform(4, 16), 42), count)
    return [harmony.line(centre, rests, rng.choice([0.5, 1, 1, 2])) for centre in centres]


def timed(rng: Generator, parts: list[Part], beat: float) -> list[Part]:
    """From beats to seconds, with one rubato for all, and now and then a breath that all take."""
    beats = np.arange(0, 2000, 0.5)
    pace = (
        beat / 2 * np.exp(np.interp(beats, beats[::6], rng.normal(0, rng.uniform(0, 0.12), len(beats[::6]))))
    )
    clock, lead = np.cumsum(pace) - pace[0], rng.uniform(-0.5, 0.7)
    breaths = np.cumsum(rng.integers(6, 17, 20)) if rng.random() < 0.4 else np.zeros(0)
    out = []
    for part in parts:
        start, end = (np.interp(at, beats, clock) + lead for at in (part[:, 0], part[:, 0] + part[:, 1]))
        end -= np.isin(part[:, 0] + part[:, 1], breaths) * np.minimum(0.3, (end - start) / 2)
        out.append(np.c_[start, end - start, part[:, 2]][(start > 0) & (start < SECONDS - 0.2)])
    return out
