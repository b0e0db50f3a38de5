"""Streaming notes into voices, from the odds that two notes have one player.

1. Landmarks are drawn from the whole recording, so that a voice is the same one throughout.
2. How many others each landmark shares a player with tells the number of voices. Doubt raises that number,
   so it is lowered again while two of the clusters are hardly distinct.
3. The landmarks are clustered by kernel k-means. Every note joins the cluster that it is likest, and then
   moves to wherever its neighbours in time say that it belongs.
"""

from typing import NamedTuple

import numpy as np

from ...machine.network import product
from ...model.arrays import Array, Indices
from ...model.notes import STEP_SECONDS, Notes
from ..notes.logspectrum import chance_of
from . import attention
from .attention import Described

MOST_VOICES = 8
_LANDMARKS = 300
_LONGEST_SECONDS = 1.5  # past which a note weighs no more
_LOUDNESS = 0.25  # the exponent of power in a note's weight
_LEAST_SHARE = 0.05  # of the notes' weight, that counts as a whole voice
_MOST_ALIKE = 0.4  # two clusters that are liker than this, against their own likeness, are one player
_AT_ONCE = 0.1  # the share of speech that overlaps, from which there are two speakers at least
_STARTS = 8  # of the clustering, of which the best is kept
_ROUNDS = 12  # from each
_NEIGHBOURS = 40  # on each side, in order of time
_NEAR_SECONDS = 0.3  # the gap at which a neighbour's word has fallen to 1/e
_NEAR_WEIGHT = 0.5  # of the neighbours' word against the landmarks'
_SWEEPS = 3


class Streams(NamedTuple):
    voice: Indices  # from 0, in no order
    confidence: Array


def weights_of(notes: Notes) -> Array:
    """How much each note matters to a listener."""
    power = notes.power.sum(axis=1) + 1e-60
    seconds = np.minimum(notes.end - notes.start + STEP_SECONDS, _LONGEST_SECONDS)
    return seconds * (power / power.max(initial=0)) ** _LOUDNESS


def _landmarks(weight: Array) -> tuple[Indices, Array]:
    """Notes drawn evenly by weight, and the share of it that each stands for."""
    if len(weight) <= _LANDMARKS:
        return np.arange(len(weight)), weight / weight.sum()
    drawn = np.searchsorted(np.cumsum(weight), (np.arange(_LANDMARKS) + 0.5) / _LANDMARKS * weight.sum())
    chosen, counts = np.unique(drawn, return_counts=True)
    return chosen, counts / _LANDMARKS


def expected_voices(same: Array, share: Array) -> float:
    """A note whose player has a quarter of the weight is evidence of four, and so on."""
    return float(np.sum(share / np.maximum((same * share).sum(axis=1), _LEAST_SHARE)))


def _likeness(same: Array, members: Array) -> Array:
    """The mean of `same` over each cluster, whose members' weights are shaped (landmarks, clusters)."""
    return product(same, members / (members.sum(axis=0) + 1e-12))


def _clustered(same: Array, share: Array, count: int) -> Array:
    """The members' weights, shaped (landmarks, clusters): the best of several seeded starts."""
    rng, best, best_fit = np.random.default_rng(0), share[:, None], -np.inf
    for _ in range(_STARTS):
        seeds, unlike = [], np.ones(len(share))
        for _ in range(count):
            chances = share * unlike**4 + 1e-12
            seeds.append(rng.choice(len(share), p=chances / chances.sum()))
            unlike = np.minimum(unlike, 1 - same[seeds[-1]])
        cluster = same[:, seeds].argmax(axis=1)
        for _ in range(_ROUNDS):
            members = share[:, None] * (cluster[:, None] == np.arange(count))
            likeness = _likeness(same, members)
            tightness = (members * likeness).sum(axis=0) / (members.sum(axis=0) + 1e-12)
            before, cluster = cluster, (2 * likeness - tightness).argmax(axis=1)
            if (cluster == before).all():
                break
        if (fit := (members * likeness).sum()) > best_fit:
            best, best_fit = members, fit
    return best


def _closest(same: Array, members: Array) -> float:
    """The likeness of the two likest clusters, against their own."""
    between = product((members / (members.sum(axis=0) + 1e-12)).T, _likeness(same, members))
    within = np.sqrt(np.diag(between)) + 1e-9
    return float((between / np.outer(within, within) - np.eye(len(within))).max())


def _distinct_clusters(same: Array, share: Array, least: int, most: int) -> Array:
    count = int(np.clip(round(expected_voices(same, share)), least, most))
    while _closest(same, members := _clustered(same, share, count)) > _MOST_ALIKE and count > least:
        count -= 1
    return members


def _chunks(count: int) -> list[Indices]:
    return np.array_split(np.arange(count), -(-count // _LANDMARKS))


def _neighbours(notes: Described, weight: Array) -> list[tuple[Indices, Indices, Array]]:
    """For each run of notes: those, the ones around them, and the weighted log odds of each pair."""
    runs = []
    for run in np.array_split(np.arange(len(weight)), -(-len(weight) // (2 * _NEIGHBOURS))):
        around = np.arange(max(run[0] - _NEIGHBOURS, 0), min(run[-1] + _NEIGHBOURS + 1, len(weight)))
        gap = attention.gaps_between(notes.outline.take(run), notes.outline.take(around))
        heed = np.exp(-gap.clip(0) / _NEAR_SECONDS) * np.minimum(weight[around] / weight[run, None], 1)
        runs.append(
            (
                run,
                around,
                attention.same_player(notes, run, around).clip(-5, 5) * heed * (run[:, None] != around),
            )
        )
    return runs


def streams_of(notes: Described, weight: Array, count: int | None = None, most: int = MOST_VOICES) -> Streams:
    """For notes in order of time. By default the number of voices is found too."""
    landmarks, share = _landmarks(weight)
    same = chance_of(attention.same_player(notes, landmarks, landmarks))
    if count:
        members = _clustered(same, share, count)
    else:
        at_once = share @ (notes.crowded * notes.spoken)[landmarks] > _AT_ONCE
        members = _distinct_clusters(same, share, min(1 + at_once, most), most)
    likeness = np.concatenate(
        [
            _likeness(chance_of(attention.same_player(notes, run, landmarks)), members)
            for run in _chunks(len(weight))
        ]
    )
    prior = np.log(likeness + 1e-4) - 30 * (members.sum(axis=0) == 0)
    belief, neighbours = likeness / (likeness.sum(axis=1, keepdims=True) + 1e-9), _neighbours(notes, weight)
    for _ in range(_SWEEPS):
        for run, around, odds in neighbours:
            evidence = prior[run] + _NEAR_WEIGHT * product(odds, belief[around])
            chances = np.exp(evidence - evidence.max(axis=1, keepdims=True))
            belief[run] = (belief[run] + chances / chances.sum(axis=1, keepdims=True)) / 2
    return Streams(belief.argmax(axis=1), belief.max(axis=1).clip(0, 1))
