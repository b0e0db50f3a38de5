"""Who plays what: ensembles, chamber groups, bands, songs, duets and conversations."""

from typing import NamedTuple

import numpy as np

from additive.model.arrays import Array

from ..transfers import Generator
from . import playing, scores
from .playing import pick
from .scores import Clock, Harmony, moved, with_entry
from .sounds import FRAMES, STEPS, STEPS_PER_SECOND, Instrument, Material, Part, Performance, Played

GENRES = {"ensemble": 0.25, "chamber": 0.19, "band": 0.08, "song": 0.21, "duet": 0.1, "talk": 0.17}
_LINES = ("bowed", "bowed", "bowed", "flute", "clarinet", "clarinet", "saxophone", "saxophone", "double reed", "double reed", "brass", "brass")  # fmt: skip
_REAL_WEIGHT = 0.6  # of the draws that go to real players, where a family has enough of them
_BEYOND_KEYS = 4  # by which a part may leave an instrument's compass


class Cast(NamedTuple):
    players: list[Played]
    soloists: int = 0  # the first so many sing the lead
    drums: Array | None = None


class Casting:
    def __init__(self, rng: Generator, material: Material) -> None:
        self.rng = rng
        self.material = material
        self.harmony = Harmony(rng)
        self.clock = Clock(rng, self.harmony.beat)
        self.tuning = rng.normal(0, 0.2)

    def instrument(self, family: str, part: Part) -> Instrument:
        """One whose compass holds the part, if there is any."""
        own = [each for each in self.material.instruments if each.family == family]
        low, high = np.percentile(part[:, 2], [5, 95]) if len(part) else (60, 60)
        beyond = np.array([max(each.keys.min() - low, high - each.keys.max(), 0) for each in own])
        is_real = np.array([not each.source.startswith(("font", "invented")) for each in own])
        fits = beyond <= max(beyond.min(), _BEYOND_KEYS)
        real_count = np.sum(is_real & fits)
        real_share = _REAL_WEIGHT * min(real_count / 2, 1)
        weights = fits * np.where(is_real, real_share / max(real_count, 1), (1 - real_share) / max(np.sum(fits & ~is_real), 1))  # fmt: skip
        return own[self.rng.choice(len(own), p=weights / weights.sum())]

    def performances(self, family: str) -> list[Performance]:
        return [each for each in self.material.performances if each.family == family]

    def on(self, family: str, part: Part) -> Played:
        """Of a part in seconds."""
        played = playing.on_instrument(self.rng, self.instrument(family, part), part, self.tuning)
        if family in ("guitar", "bass") and played.notes and self.rng.random() < 0.5:
            return playing.amplified(self.rng, played)
        return played

    def line(self, part: Part) -> Played:
        """On a melody instrument that can play it."""
        is_low = len(part) and np.median(part[:, 2]) < 57
        return self.on(pick(self.rng, [each for each in _LINES if not (is_low and each == "flute")]), part)

    def singing(self, part: Part, singers: int = 1) -> Played:
        takes = []
        for _ in range(singers):
            if self.rng.random() < 0.4:
                takes.append(self.on("sung", part))
            else:
                person = pick(self.rng, self.performances("sung" if self.rng.random() < 0.55 else "spoken"))
                takes.append(playing.sung(self.rng, person, part, self.tuning))
        unit = [take.samples / (take.samples.std() + 1e-9) for take in takes]
        together = sum(samples * 0.8**n for n, samples in enumerate(unit))
        return takes[0]._replace(samples=together * takes[0].samples.std())

    def performing(self, family: str, leads: bool, gate: Array | None = None) -> Played | None:
        """A real performance. If it leads, the others take its key and its chords."""
        if not (known := self.performances(family)):
            return None
        speed = 2 ** (self.rng.integers(-3, 4) / 12 + self.tuning / 12)
        weights = np.array([min(len(each.samples), 4 * FRAMES) for each in known])
        chosen = known[self.rng.choice(len(known), p=weights / weights.sum())]
        played = playing.performed(self.rng, chosen, speed, gate)
        if leads and played.notes:
            self.tuning = self.harmony.follow(played.notes)
            self.clock = Clock(self.rng, self.harmony.beat, strict=True)
        return played

    def melody(self, centre: float) -> Part:
        return self.harmony.line(centre, self.rng.choice([0.05, 0.2]), self.rng.choice([0.5, 0.5, 1, 1]))

    def timed(self, part: Part, entry: float = 0.2) -> Part:
        return with_entry(self.rng, self.clock.timed(part), entry)

    def drums(self) -> Array:
        if self.material.loops and self.rng.random() < 0.1:
            return np.resize(pick(self.rng, self.material.loops), FRAMES)
        strokes = self.harmony.drums()
        strokes[:, 0] = self.clock.at(strokes[:, 0])
        real = [kit for kit in self.material.kits if kit.source.startswith("drums")]
        kit = pick(self.rng, real if self.rng.random() < 0.7 else self.material.kits)
        return playing.drummed(self.rng, kit, with_entry(self.rng, strokes[strokes[:, 0] > 0], 0.12))

    def _chorale(self) -> list[Part]:
        parts, beat = scores.chorale(self.rng, self.material.chorales)
        self.clock = Clock(self.rng, beat)
        return parts

    def ensemble(self) -> Cast:
        """Single lines: a choir, a consort of one kind, or mixed instruments."""
        rng = self.rng
        if rng.random() < 0.55:
            kept = np.sort(rng.permutation(4)[: rng.choice([3, 4], p=[0.12, 0.88])])
            parts = [self.timed(part, 0.03) for n, part in enumerate(self._chorale()) if n in kept]
            choir = 0.5
        else:
            parts = [self.timed(part) for part in scores.counterpoint(self.harmony)]
            choir = 0.2 * (len(parts) > 2)
        if rng.random() < choir:
            singers = rng.choice([1, 1, 2, 3])
            players = [self.singing(part, singers) for part in parts]
            if rng.random() < 0.15:
                players.append(self.on(rng.choice(["keys", "keys", "organ"]), np.concatenate(parts)))
            return Cast(players)
        if rng.random() < 0.22:
            family = rng.choice(["bowed", "bowed", "brass", "saxophone"])
            return Cast([self.on(family, part) for part in parts])
        return Cast([self.line(part) for part in parts])

    def rehearsal(self) -> Cast:
        """A choir, mostly with a keyboard that doubles it."""
        parts = [self.clock.timed(part) for part in self._chorale()]
        singers = self.rng.choice([1, 1, 2, 3])
        players = [self.singing(part, singers) for part in parts]
        if self.rng.random() < 0.7:
            players.append(self.on(self.rng.choice(["keys", "keys", "keys", "organ"]), np.concatenate(parts)))
        return Cast(players)

    def chamber(self) -> Cast:
        """A piano with up to three lines over it, or one player alone."""
        rng = self.rng
        players = []
        count = rng.choice(4, p=[0.06, 0.48, 0.4, 0.06])
        piano = self.performing("keys", leads=True) if rng.random() < 0.1 else None
        if not piano and count and rng.random() < 0.2 and (violin := self.performing("bowed", leads=True)):
            players.append(violin)
        if not players and not piano and rng.random() < 0.2:
            parts = self._chorale()
            lines = [parts[n] for n in rng.permutation(4)[:count]]
            hands = np.concatenate([part for part in parts if rng.random() < 0.75] or parts)
        else:
            lines = [self.melody(rng.uniform(46, 81)) for _ in range(count - len(players))]
            if len(lines) > 1 and rng.random() < 0.3:
                lines[1] = self.harmony.second_voice(lines[0])
            hands = self.harmony.piano()
            if lines and rng.random() < 0.12:
                hands = np.r_[hands, moved(lines[0], rng.choice([-12, 0, 12]))]
        players += [self.line(self.timed(line, 0.35)) for line in lines]
        if len(players) != 1 or rng.random() < 0.88:
            players.append(piano or self.on("keys", self.timed(hands, 0.08)))
        return Cast(players, drums=self.drums() if rng.random() < 0.12 else None)

    def _guitar(self, bass: Part) -> Part:
        rng = self.rng
        if rng.random() < 0.3:  # it doubles the bass, in single notes or in power chords
            return np.concatenate([moved(bass, up) for up in pick(rng, ((12,), (12, 19), (12, 19, 24)))])
        return self.harmony.chords(rng.uniform(40, 60), strummed=True, most=6)

    def _backing(self, size: int, may_lead: bool) -> tuple[list[Played], Array | None]:
        rng = self.rng
        roles = ["guitar", "guitar", "bass", "keys", "organ", "strings", "line"]
        roles = list(rng.choice(roles, size, False, [0.28, 0.07, 0.34, 0.16, 0.04, 0.05, 0.06]))
        players = []
        for role in ("guitar", "bass"):
            if (
                role in roles
                and rng.random() < 0.22
                and (real := self.performing(role, may_lead and not players))
            ):
                players.append(playing.amplified(rng, real) if real.notes and rng.random() < 0.7 else real)
                roles.remove(role)
        bass = self.harmony.line(rng.uniform(31, 44), 0.04, rng.choice([0.5, 0.5, 1, 2]), rooted=True)
        for role in roles:
            if role == "line":
                players.append(self.line(self.timed(self.melody(rng.uniform(48, 78)))))
                continue
            held = self.harmony.chords(rng.uniform(45, 66), held=True)
            part = {"guitar": self._guitar(bass), "bass": bass, "keys": self.harmony.piano()}.get(role, held)
            players.append(self.on("bowed" if role == "strings" else role, self.timed(part, 0.12)))
        has_bass = any(each.family == "bass" for each in players)
        return players, self.drums() if rng.random() < (0.85 if has_bass else 0.25) else None

    def band(self) -> Cast:
        """No one sings."""
        rng = self.rng
        players, drums = self._backing(rng.choice(4, p=[0.04, 0.26, 0.42, 0.28]), may_lead=True)
        if rng.random() < 0.55:
            part = self.timed(self.melody(rng.uniform(52, 77)))
            players.insert(0, self.on("guitar", part) if rng.random() < 0.3 else self.line(part))
        return Cast(players, drums=drums if players else self.drums())

    def song(self) -> Cast:
        rng = self.rng
        gate = np.arange(STEPS) >= rng.choice([0, 0, 0, rng.integers(2 * STEPS // 3)])
        singer = self.performing("sung", leads=True, gate=gate) if rng.random() < 0.65 else None
        singer = singer or self.singing(self.timed(self.melody(rng.uniform(50, 75)), 0.25))
        players, drums = self._backing(rng.choice(5, p=[0.05, 0.22, 0.35, 0.28, 0.1]), may_lead=False)
        return Cast([singer, *players], 1, drums)

    def duet(self) -> Cast:
        """Two singers, mostly in one register: in harmony, each with a line, or in turn."""
        rng = self.rng
        centre = rng.uniform(52, 72)
        melody = self.melody(centre)
        manner = rng.choice(["harmony", "lines", "real", "turns"], p=[0.42, 0.16, 0.27, 0.15])
        if manner == "real":
            singers = [self.performing("sung", leads) for leads in (True, False)]
        elif manner == "turns":
            changes = np.cumsum(rng.uniform(1.5, 4, 12))
            singers = []
            for number, own_centre in enumerate(rng.permutation(rng.uniform((63, 46), (74, 58)))):
                part = self.clock.timed(self.melody(own_centre))
                turns = np.searchsorted(changes, [part[:, 0] - 0.3, part[:, 0] + part[:, 1]]) % 2
                singers.append(self.singing(part[(turns == number).all(axis=0)]))
        else:
            other = (
                self.harmony.second_voice(melody)
                if manner == "harmony"
                else self.melody(centre + rng.normal(0, 4))
            )
            singers = [self.singing(self.timed(part)) for part in (melody, other)]
        players, drums = self._backing(rng.choice(3, p=[0.6, 0.2, 0.2]), may_lead=False)
        return Cast([*singers, *players], 2, drums if players else None)

    def talk(self) -> Cast:
        """In turn or at once. The second talker is often of the first one's register."""
        rng = self.rng
        count = rng.choice([1, 2, 3], p=[0.14, 0.78, 0.08])
        known = self.performances("spoken")
        people = [known[n] for n in rng.permutation(len(known))]
        if rng.random() < 0.45:
            first = people[0]
            people[:8] = sorted(people[:8], key=lambda each: abs(np.log(each.usual_hz / first.usual_hz)))
        changes = np.cumsum(rng.uniform(1.2, 4, 20)) * STEPS_PER_SECOND
        turn = np.searchsorted(changes, np.arange(STEPS)) % count
        at_once = count < 3 and rng.random() < 0.62
        speeds = 2 ** (rng.uniform(-0.2, 0.12) + rng.normal(0, 0.04, count))
        return Cast(
            [playing.performed(rng, people[n], speeds[n], (turn == n) | at_once) for n in range(count)]
        )
