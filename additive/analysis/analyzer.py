"""The analysis from end to end. Blocks are analysed alone, with margins, and joined at their seams.

1. Where one pitch dominates, its harmonics are followed together (`periodicity`, `harmonics`).
2. What they leave is surveyed under several windows, and each zone gets the one that resolves it (`resolution`).
3. Its peaks (`maxima`) are linked into partials (`tracking`), which get fades and attacks (`fades`).
4. All the partials are thinned to the budget (`thinning`) and refined against the waveform (`refinement`).
"""

import math
from collections.abc import Iterator

import numpy as np

from ..machine import lanes
from ..machine.threads import in_order
from ..model.arrays import Array, Places, Planar, Samples
from ..model.noise import Noise
from ..model.partials import BlockPartials, concatenate, in_seconds, no_partials
from ..model.source import Source
from ..model.tracks import Tracks
from ..spectrum import tonality
from ..spectrum.prediction import read_continued
from ..synthesis.cutting import crop
from . import thinning, tracking
from .budget import ONCE, threshold, within_budget
from .crossings import uncross
from .fades import ATTACK_SECONDS, shape
from .harmonics import harmonics_along, tuned
from .masking import Masking, masker_of, masking_by_noise, masking_of, weigh_points
from .maxima import pick
from .onsets import NO_ONSETS, Onsets, begins_struck, find_onsets
from .periodicity import contours_of, dominates, extended, narrowed
from .refinement import refine, residual_of
from .resolution import choose
from .seams import HALF_SEAM_SECONDS, Piece, join
from .settings import Settings
from .survey import Layer, framings, survey

_BLOCK_SECONDS = 7.5
_CONTEXT_SECONDS = 0.25  # tracked beyond a seam: enough to see two partials cross there
_MIDPOINT_SECONDS = 0.008
_FIRST_SECONDS = 0.025  # within which an attack is the one that a recording begins with
_SPARSE_SHARE = 0.5  # of the budget
_SHORTEST_BUDGET_SECONDS = 0.1


def _normalized(block: Samples) -> tuple[Planar, float]:
    """Float32 (channels, frames) with a peak of 1, so that every threshold is relative; and the peak."""
    peak = float(max(block.max(), -block.min()))
    samples = np.empty(block.shape[::-1], np.float32)
    np.multiply(block.T, 1 / max(peak, 1e-30), out=samples)
    return samples, peak


def _harmonic(samples: Planar, rate: int, attacks: Places) -> BlockPartials:
    """The harmonics of whatever pitch dominates."""
    band = narrowed(samples, rate)
    clear = (
        contour
        for contour, clarity in contours_of(band, rate, attacks)
        if dominates(contour, clarity, band, rate)
    )
    contours = extended([series for contour in clear if (series := tuned(contour, band, rate))], rate)
    padded = np.pad(samples, ((0, 0), (0, lanes.WIDTH))) if contours else samples
    found = (harmonics_along(contour, padded, rate, attacks)[0] for contour in contours)
    return BlockPartials(concatenate([no_partials(len(samples)), *found]))


def _tracked(
    samples: Planar,
    layers: list[Layer],
    rate: int,
    settings: Settings,
    masking: Masking,
    onsets: Onsets,
    most: int,
) -> BlockPartials:
    peaks = pick(samples, layers, choose(layers, rate, settings), masking, most)
    following = tracking.link(peaks, settings.overlap, layers[0].framing.hop, layers[-1].framing.hop)
    uncross(peaks, following)
    return shape(peaks, *tracking.chains(following), onsets, rate, settings.fade)


def _track(
    samples: Planar, rate: int, settings: Settings, margin: int, hiss: Masking | None
) -> tuple[BlockPartials, Masking, Array]:
    """The partials before thinning, the weight of an error in them, and the attacks."""
    ladder = framings(settings, rate)
    layers = [survey(samples, framing, settings, rate, margin) for framing in ladder[:2]]
    masking = hiss or masking_of(layers[-1], rate)
    onsets = NO_ONSETS if settings.plain else find_onsets(samples, layers[0], rate)
    harmonic = (
        _harmonic(samples, rate, onsets.time)
        if settings.harmonic
        else BlockPartials(no_partials(len(samples)))
    )
    if harmonic.size:
        samples = np.ascontiguousarray(residual_of(harmonic, samples)[:, : samples.shape[1]])
        layers = []
    layers += [survey(samples, framing, settings, rate, margin) for framing in ladder[len(layers) :]]
    seconds = max((samples.shape[1] - 2 * margin) / rate, _SHORTEST_BUDGET_SECONDS)
    most = round(settings.surplus * settings.points_per_second * seconds)
    free = _tracked(
        samples, layers, rate, settings, masking, onsets, max(most - len(harmonic.time), most // 2)
    )
    if settings.tonal:
        noisiness = tonality.in_its_band(free, masker_of(masking, free), rate)
        free = BlockPartials(free.take(noisiness == 0))
    if harmonic.size:
        noisiness = tonality.between_harmonics(free, harmonic, rate)
        free = BlockPartials(concatenate([harmonic, free.take(noisiness == 0)]))
    return free, masking, onsets.time


def _fit(
    partials: BlockPartials,
    samples: Planar,
    masking: Masking,
    rate: int,
    settings: Settings,
    cuts: tuple[float, float],
    budget: float,
    trusted: slice,
) -> BlockPartials:
    """Spend the budget between the cuts, and refine what it buys."""
    floor = masking.least
    weight = weigh_points(masking, partials)
    if settings.plain:
        return within_budget(partials, thinning.rank_whole(partials, weight), floor, budget, *cuts)
    worth = thinning.rank(partials, weight, max(threshold(weight * partials.power, ONCE, budget), floor))
    partials, worth = thinning.with_midpoints(partials, worth, _MIDPOINT_SECONDS * rate, budget)
    partials = within_budget(partials, worth, floor, budget, *cuts)
    # Close partials settle only over several rounds, which a sparse sound has time for.
    spare_rounds = settings.spare_rounds if len(partials.time) < _SPARSE_SHARE * budget else 0
    refine(partials, samples, (1.0,) * spare_rounds + settings.rounds, trusted)
    return partials


def analyse_block(
    source: Source, start: int, stop: int, settings: Settings, noise: Noise | None = None
) -> Piece:
    """The partials of one span. Told of noise, it spends points only on what stands out from that."""
    rate = source.rate
    longest = framings(settings, source.rate)[-1]
    # Frames lie on one grid for the whole recording, so neighbours measure the same peaks at their seam.
    margin = longest.length // 2
    cell = settings.cell * longest.hop
    context = round(_CONTEXT_SECONDS * rate)
    first_cell = max(start - context, -margin) // cell
    origin = first_cell * cell - margin
    last_cell = math.ceil(min(stop + context, source.frames + margin) / cell)
    end = last_cell * cell + margin
    half_seam = round(HALF_SEAM_SECONDS * rate)
    begin = start + half_seam * (start > 0)
    finish = stop - half_seam * (stop < source.frames)
    samples, peak = _normalized(read_continued(source, origin, end, longest.length))
    if peak < 1e-30:
        return Piece(no_partials(source.channels), begin / rate, finish / rate, np.zeros(0))
    hiss = None if noise is None else masking_by_noise(noise, rate, origin, end - origin, peak)
    partials, masking, onsets = _track(samples, rate, settings, margin, hiss)
    budget = settings.points_per_second * max((stop - start) / rate, _SHORTEST_BUDGET_SECONDS)
    trusted_from = max(start - context // 2, 0)
    trusted_to = min(stop + context // 2, source.frames)
    trusted = slice(trusted_from - origin, trusted_to - origin)
    cuts = (float(begin - origin), float(finish - origin))
    inside = BlockPartials(
        crop(_fit(partials, samples, masking, rate, settings, cuts, budget, trusted), *cuts)
    )
    onsets = onsets + origin
    onsets[(onsets < 0) & (onsets > -ATTACK_SECONDS * rate)] = 0  # a hit on the very first frame
    attacks = onsets[(onsets >= start) & (onsets < stop)] / rate
    if start == 0 and not settings.plain and begins_struck(source) and not (attacks < _FIRST_SECONDS).any():
        attacks = np.append(0.0, attacks)
    return Piece(in_seconds(inside, rate, origin, peak), begin / rate, finish / rate, attacks)


def block_spans(source: Source) -> list[tuple[int, int]]:
    return source.balanced_spans(_BLOCK_SECONDS)


def pieces_of(source: Source, settings: Settings) -> Iterator[Piece]:
    return in_order(lambda span: analyse_block(source, *span, settings), block_spans(source))


def tracks_from(pieces: list[Piece], source: Source) -> Tracks:
    partials = join(pieces) if pieces else no_partials(source.channels)
    attacks = np.concatenate([np.zeros(0), *(piece.attacks for piece in pieces)])
    return Tracks(partials, source.frames / source.rate, source.rate, flat=source.flat, attacks=attacks)


def tracks_of(source: Source, settings: Settings) -> Tracks:
    return tracks_from(list(pieces_of(source, settings)), source)
