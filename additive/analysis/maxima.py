"""Picking the peaks that are worth tracking, each under the window that suits its place."""

import numpy as np

from ..model.arrays import Array, Indices, Places, Planar
from ..spectrum import qifft, stft
from ..spectrum.qifft import Peaks
from .budget import threshold
from .masking import Masking, weigh_maxima
from .resolution import Choice
from .survey import Framing, Layer

_SIDE_LOBES = qifft.side_lobe_limit(qifft.WINDOW)


def _least_worth(layers: list[Layer], choice: Choice, masking: Masking, most: int) -> float:
    """The weighted energy that about `most` peaks pass, judged from one surveyed frame in each cell."""
    worth, stands_for = [], []
    for index, layer in enumerate(layers):
        framing = layer.framing
        frames = np.arange(len(choice.path)) * (choice.cell // layer.step)
        found = qifft.all_maxima(
            layer.power, choice.spans(index, frames, layer.step, framing.size), qifft.WINDOW
        )
        worth.append(weigh_maxima(masking, layer.power, found, layer.centres, framing.size, framing.hop))
        stands_for.append(np.full(len(found), choice.cell // framing.hop))
    return threshold(np.concatenate(worth, dtype=float), np.concatenate(stands_for), float(most))


def _measure(
    samples: Planar, framing: Framing, centres: Places, spans: Array, masking: Masking, least: float
) -> Peaks:
    spectra = stft.transform(samples, centres, framing.window, framing.size)
    power = stft.power_of(spectra)
    floors = (least / framing.hop) / masking.weights[masking.frames_at(centres)]
    found = qifft.local_maxima(power, spans, _SIDE_LOBES, floors, framing.edges)
    return qifft.measure(spectra, power, found, centres, framing.length, framing.fit)


def _measure_layer(
    samples: Planar, layer: Layer, spans: Indices, masking: Masking, least: float
) -> list[Peaks]:
    """In its `spans` of (frame, low bin, high bin), a batch of frames at a time."""
    framing = layer.framing
    begins_frame = np.diff(spans[:, 0], prepend=-1) > 0
    centres = layer.centres[0] + spans[begins_frame, 0] * framing.hop
    first_span = np.append(np.flatnonzero(begins_frame), len(spans))  # of each frame
    batch = stft.batch_frames(len(samples), framing.size)
    spans[:, 0] = (np.cumsum(begins_frame) - 1) % batch
    measured = []
    for start in range(0, len(centres), batch):
        stop = min(start + batch, len(centres))
        own = spans[first_span[start] : first_span[stop]]
        measured.append(_measure(samples, framing, centres[start:stop], own, masking, least))
    return measured


def pick(samples: Planar, layers: list[Layer], choice: Choice, masking: Masking, most: int) -> Peaks:
    """About `most` peaks at most: those that stand for the most weighted energy."""
    least = max(_least_worth(layers, choice, masking, most), masking.faintest)
    chosen_samples = (len(choice.path) - 1) * choice.cell
    measured = []
    for number, layer in enumerate(layers):
        frames = np.arange(chosen_samples // layer.framing.hop + 1)
        spans = choice.spans(number, frames, layer.framing.hop, layer.framing.size)
        measured += _measure_layer(samples, layer, spans, masking, least)
    peaks = Peaks(*map(np.concatenate, zip(*measured)))
    order = np.argsort(peaks.time + peaks.frequency, kind="stable")
    is_fitted = np.isfinite(peaks.phase[:, 0])  # a lone impulse has a flat spectrum, which no parabola fits
    order = order[is_fitted[order]]
    return Peaks(*(column.take(order, axis=0) for column in peaks))
