"""Streaming notes into voices, from the odds that two notes have one player.

1. Landmarks are drawn from the whole recording, so that a voice is the same one throughout.
2. How many others each landmark shares a player with tells the number of voices. Doubt raises that number,
   so it is lowered again while two of the clusters are hardly distinct.
3. The landmarks are clustered by kernel k-means (Dhillon et al. 2004). Where the players are known, each cluster is
   one of them, and draws the notes that sound like that player.
4. Every note joins the cluster that it is likest, and then moves to wherever its neighbours in time say that it
   belongs, by mean-field updates.
5. Among talkers, each syllable then moves to the one whose mean voiceprint is nearest, unless its neighbours object.
   Those means adapt to the recording, as in a Gaussian mixture, and say more than any one pair of syllables.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...machine.network import chance_of, product, softmax
from ...model.arrays import Array, Indices, Mask, Seconds
from ...model.notes import STEP_SECONDS, Notes
from ..notes.voiceprint import SYLLABLE_SECONDS
from . import attention
from .attention import Described

MOST_VOICES = 8
_LANDMARKS = 300
_LONGEST_SECONDS = 1.5  # past which a note weighs no more
_LOUDNESS = 0.25  # the exponent of power in a note's weight
_LEAST_SHARE = 0.05  # of the notes' weight, that counts as a whole voice
_MOST_ALIKE = 0.4  # two clusters that are liker than this, against their own likeness, are one player
_MOST_ALIKE_IF_EXPECTED = 0.5  # in a fuller sound, as far as the odds expect so many
_MOST_ALIKE_SPEAKERS = 0.5  # the odds of two syllables are less sure than those of two notes
_AT_ONCE = 0.15  # the share of speech that overlaps, from which there are two speakers at least
_STARTS = 8  # of the clustering, of which the best is kept
_ROUNDS = 12  # from each
_FIT_WEIGHT = 0.7  # of a note's fit to a known player, against its likeness to that player's cluster
_NEIGHBOURS = 40  # on each side, in order of time
_NEAR_SECONDS = 0.3  # the gap at which a neighbour's word has fallen to 1/e
_NEAR_WEIGHT = 0.5  # of the neighbours' word against the landmarks'
_SUREST_ODDS = 5  # that one neighbour can give
_SWEEPS = 3
# `_NEAR_SECONDS` for syllables. Further off, their odds go by pitch, which wanders.
_SYLLABLES_NEAR_SECONDS = 0.2
_SYLLABLES_WEIGHT = 0.3  # of their word against the voiceprints'
_TALKER_ROUNDS = 20
_HELD_WEIGHT = 4.0  # of a note that the user has placed, against its own
_HELD_SECONDS = 3.0  # the gap at which its word has fallen most of the way
_HELD_FAR = 0.3  # to this
_STAYING_ODDS = 0.5  # for the voice that a note is in
_TINY = 1e-9


class Streams(NamedTuple):
    voice: Indices  # from 0: in the order of the known players, or else in none
    confidence: Array  # that a note has the same player as the rest of its voice, and as no other voice


def weights_of(notes: Notes) -> Array:
    """How much each note matters to a listener."""
    power = notes.power.sum(axis=1) + 1e-60
    seconds = np.minimum(notes.end - notes.start + STEP_SECONDS, _LONGEST_SECONDS)
    return seconds * (power / power.max(initial=0)) ** _LOUDNESS


def _landmarks(weight: Array) -> tuple[Indices, Array]:
    """Notes drawn evenly by weight, and the share of it that each stands for."""
    if len(weight) <= _LANDMARKS:
        return np.arange(len(weight)), weight / weight.sum()
    places = (np.arange(_LANDMARKS) + 0.5) / _LANDMARKS * weight.sum()
    chosen, counts = np.unique(np.searchsorted(np.cumsum(weight), places), return_counts=True)
    return chosen, counts / _LANDMARKS


def expected_voices(same: Array, share: Array) -> float:
    """A note whose player has a quarter of the weight is evidence of four, and so on."""
    players_share = (same * share).sum(axis=1)
    return float(np.sum(share / np.maximum(players_share, _LEAST_SHARE)))


def _means(members: Array) -> Array:
    """From the members' weights, shaped (landmarks, clusters), to weights that average over each cluster."""
    return members / (members.sum(axis=0) + _TINY)


def _members(cluster: Indices, share: Array, count: int) -> Array:
    return share[:, None] * (cluster[:, None] == np.arange(count))


def _seeded(same: Array, share: Array, count: int, rng: np.random.Generator) -> Indices:
    """Each landmark with the likest of some seeds, which are drawn far apart as in k-means++."""
    seeds = []
    unlike = np.ones(len(share))
    for _ in range(count):
        chances = share * unlike**4 + _TINY
        seeds.append(rng.choice(len(share), p=chances / chances.sum()))
        unlike = np.minimum(unlike, 1 - same[seeds[-1]])
    return same[:, seeds].argmax(axis=1)


def _settled(same: Array, share: Array, cluster: Indices, fit: Array) -> tuple[Array, float]:
    """The members' weights once no landmark moves, and how good that clustering is."""
    count = fit.shape[1]
    if fit.any():
        from scipy.optimize import linear_sum_assignment  # it is slow to import

        cluster_fit = product(_means(_members(cluster, share, count)).T, fit)
        cluster = linear_sum_assignment(cluster_fit, maximize=True)[1][cluster]
    for _ in range(_ROUNDS):
        members = _members(cluster, share, count)
        likeness = product(same, _means(members))
        tightness = (_means(members) * likeness).sum(axis=0)
        before = cluster
        cluster = np.argmax(2 * likeness - tightness + _FIT_WEIGHT * fit, axis=1)
        if np.array_equal(cluster, before):
            break
    merits = members * (likeness + _FIT_WEIGHT * fit)
    return members, float(np.sum(merits))


def _clustered(same: Array, share: Array, fit: Array) -> Array:
    """The members' weights, shaped (landmarks, clusters): the best of several seeded starts."""
    rng = np.random.default_rng(0)
    starts = [_seeded(same, share, fit.shape[1], rng) for _ in range(_STARTS)]
    if fit.any():
        starts.append(fit.argmax(axis=1))
    results = [_settled(same, share, cluster, fit) for cluster in starts]
    return max(results, key=lambda result: result[1])[0]


def _closest(same: Array, members: Array) -> float:
    """The likeness of the two likest clusters, against their own."""
    between = product(_means(members).T, product(same, _means(members)))
    within = np.sqrt(np.diag(between)) + _TINY
    np.fill_diagonal(between, 0)
    return float(np.max(between / np.outer(within, within)))


def _distinct_clusters(same: Array, share: Array, is_spoken: Mask, is_crowded: Mask) -> Array:
    expected = round(expected_voices(same, share))
    is_speech = share[is_spoken].sum() > 0.5
    fewest = max(expected // 2, 1)
    if is_speech:
        fewest = 2 if share[is_spoken & is_crowded].sum() > _AT_ONCE else 1
    count = min(expected + 1, MOST_VOICES)
    while True:
        members = _clustered(same, share, np.zeros((len(share), count)))
        most_alike = _MOST_ALIKE_IF_EXPECTED if 2 < count <= expected else _MOST_ALIKE
        is_distinct = _closest(same, members) <= (_MOST_ALIKE_SPEAKERS if is_speech else most_alike)
        if count <= fewest or (is_distinct and members.sum(axis=0).min() > _LEAST_SHARE / 2):
            return members
        count -= 1


def _runs(count: int, size: int) -> list[Indices]:
    return np.array_split(np.arange(count), -(-count // size))


def _neighbours(
    notes: Described, odds_of: Callable[[Described, Indices, Indices], Array], seconds: float
) -> list[tuple[Indices, Indices, Array]]:
    """For each run of notes: those, the ones around them, and each pair's log odds, which fade over these seconds."""
    count = len(notes.real)
    found = []
    for run in _runs(count, 2 * _NEIGHBOURS):
        first = max(run[0] - _NEIGHBOURS, 0)
        around = np.arange(first, min(run[-1] + _NEIGHBOURS + 1, count))
        gap = attention.gaps_between(notes.outline.take(run), notes.outline.take(around))
        nearness = np.exp(-gap.clip(0) / seconds) * (run[:, None] != around)
        odds = odds_of(notes, run, around).clip(-_SUREST_ODDS, _SUREST_ODDS)
        found.append((run, around, odds * nearness))
    return found


def _with_neighbours(notes: Described, weight: Array, prior: Array) -> Array:
    """Each note's chance of each voice, from its own log odds and its neighbours' chances. A slight one says less."""
    belief = softmax(prior)
    neighbours = _neighbours(notes, attention.same_player, _NEAR_SECONDS) if belief.shape[1] > 1 else []
    for run, around, odds in _SWEEPS * neighbours:
        heft = np.minimum(weight[around] / weight[run, None], 1)
        updated = softmax(prior[run] + _NEAR_WEIGHT * product(odds * heft, belief[around]))
        belief[run] = (belief[run] + updated) / 2
    return belief


def _distances_to_talkers(prints: Array, members: Array) -> Array:
    """Squared, from each voiceprint to each talker's mean without it. `members` is shaped (syllables, talkers)."""
    # One syllable's worth of everyone's mean steadies a talker who says little.
    totals = members.sum(axis=0) + 1
    means = (product(members.T, prints) + prints.mean(axis=0)) / totals[:, None]
    distances = np.square(prints[:, None] - means).sum(axis=2)
    return distances * (totals / (totals - members)) ** 2


def _telling_prints(syllables: Described) -> tuple[Array, Seconds]:
    """Each one's voiceprint, and the seconds that it rests on. Where people take turns, it is that of its phrase."""
    own, of_phrase, _ = syllables.prints.swapaxes(0, 1)
    if syllables.is_crowded.mean() > _AT_ONCE:
        return own[:, :-1], syllables.outline.end - syllables.outline.start
    return of_phrase[:, :-1], np.exp(of_phrase[:, -1])


def _by_voiceprints(syllables: Described, talker: Indices, prior: Array) -> Indices:
    """Each one's talker, from 0, after expectation and maximization from these. `prior` holds log odds for each."""
    prints, seconds = _telling_prints(syllables)
    trust = np.minimum(seconds / SYLLABLE_SECONDS, 1)[:, None]
    neighbours = _neighbours(syllables, attention.by_context, _SYLLABLES_NEAR_SECONDS)
    belief = np.eye(prior.shape[1])[talker]
    for _ in range(_TALKER_ROUNDS):
        # The voiceprints were fitted so that their squared distances are log odds.
        log_odds = prior - trust * _distances_to_talkers(prints, trust * belief)
        for run, around, odds in neighbours:
            word = product(odds, np.sqrt(trust[around]) * belief[around])
            log_odds[run] += _SYLLABLES_WEIGHT * np.sqrt(trust[run]) * word
        belief = (belief + softmax(log_odds)) / 2
    return belief.argmax(axis=1)


def _with_talkers_sorted(notes: Described, weight: Array, voice: Indices, prior: Array) -> Indices:
    """Only syllables move, and only among the voices that mostly speak."""
    lead_of_speech = np.bincount(voice, np.where(notes.is_spoken, weight, -weight))
    talkers = np.flatnonzero(lead_of_speech > 0)
    if len(talkers) < 2:
        return voice
    syllables = np.flatnonzero(notes.is_spoken & np.isin(voice, talkers))
    before = np.searchsorted(talkers, voice[syllables])
    after = _by_voiceprints(notes.take(syllables), before, prior[syllables][:, talkers])
    if len(np.unique(after)) < len(talkers):
        return voice
    moved = voice.copy()
    moved[syllables] = talkers[after]
    return moved


def streams_of(notes: Described, weight: Array, fit: Array | None = None) -> Streams:
    """For notes in order of time.

    `fit`, shaped (notes, players), is the chance that each note is each known player's. It is all zero if only their
    number is known. Without it, that number is found too.
    """
    landmarks, share = _landmarks(weight)
    same = chance_of(attention.same_player(notes, landmarks, landmarks))
    if fit is None:
        members = _distinct_clusters(same, share, notes.is_spoken[landmarks], notes.is_crowded[landmarks])
    else:
        members = _clustered(same, share, fit[landmarks])
    if len(landmarks) < len(weight):
        runs = _runs(len(weight), _LANDMARKS)
        parts = (chance_of(attention.same_player(notes, run, landmarks)) for run in runs)
        likeness = np.concatenate([product(part, _means(members)) for part in parts])
    else:
        likeness = product(same, _means(members))
    by_likeness = np.log(likeness + 1e-4) - 30 * (members.sum(axis=0) == 0)
    by_fit = np.zeros_like(likeness) if fit is None else _FIT_WEIGHT * np.log(fit + 1e-4)
    voice = _with_neighbours(notes, weight, by_likeness + by_fit).argmax(axis=1)
    voice = _with_talkers_sorted(notes, weight, voice, by_fit)
    own = likeness[np.arange(len(voice)), voice]
    root_of_all = np.sqrt(likeness.sum(axis=1) + _TINY)
    return Streams(voice, own / root_of_all.clip(own**0.5))


def sorted_again(notes: Described, weight: Array, voice: Indices, is_held: Mask) -> Indices:
    """Each note's voice from 0, given that those under the mask are right."""
    held = np.flatnonzero(is_held)
    is_in = voice[:, None] == np.arange(voice.max() + 1)
    evidence = _STAYING_ODDS * is_in
    for run in _runs(len(voice), _LANDMARKS):
        gap = attention.gaps_between(notes.outline.take(run), notes.outline.take(held))
        heed = _HELD_FAR + np.exp(-gap.clip(0) / _HELD_SECONDS)
        odds = attention.same_player(notes, run, held).clip(-_SUREST_ODDS, _SUREST_ODDS)
        evidence[run] += product(odds * heed, is_in[held]) / np.sqrt(is_in[held].sum(axis=0).clip(1))
    fit = np.where(is_held[:, None], is_in, softmax(evidence))
    streams = streams_of(notes, np.where(is_held, _HELD_WEIGHT, 1) * weight, fit)
    return np.where(is_held, voice, streams.voice)
