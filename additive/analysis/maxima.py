"""Picking the peaks that are worth tracking, each through the lens that suits its place."""

import numpy as np

from ..model.checks import Array
from ..spectrum import qifft, stft
from ..spectrum.qifft import Peaks
from .budget import threshold
from .masking import Masking, weigh_maxima
from .resolution import Choice
from .survey import Layer, Lens

_SIDE_LOBES = qifft.side_lobe_limit(qifft.WINDOW)


def _least_worth(layers: list[Layer], choice: Choice, masking: Masking, most: int) -> float:
    """The weighted energy that about `most` peaks pass, judged from one surveyed frame in each cell."""
    worth, stands_for = [], []
    for index, layer in enumerate(layers):
        lens, frames = layer.lens, np.arange(len(choice.path)) * (choice.cell // layer.step)
        found = qifft.all_maxima(
            layer.power, choice.spans(index, frames, layer.step, lens.size), qifft.WINDOW
        )
        worth.append(weigh_maxima(masking, layer.power, found, layer.centres, lens.size, lens.hop))
        stands_for.append(np.full(len(found), choice.cell // lens.hop))
    return threshold(np.concatenate(worth, dtype=float), np.concatenate(stands_for), float(most))


def _measure(
    samples: Array, lens: Lens, centres: Array, spans: Array, masking: Masking, least: float
) -> Peaks:
    spectra = stft.transform(samples, centres, lens.window, lens.size)
    power = stft.power_of(spectra)
    floors = (least / lens.hop) / masking.weights[masking.frames_at(centres)]
    found = qifft.local_maxima(power, spans, _SIDE_LOBES, floors, lens.edges)
    return qifft.measure(spectra, power, found, centres, lens.length, lens.fit)


def pick(samples: Array, layers: list[Layer], choice: Choice, masking: Masking, most: int) -> Peaks:
    """About `most` peaks at most: those that stand for the most weighted energy."""
    least, measured = max(_least_worth(layers, choice, masking, most), masking.faintest), []
    for index, layer in enumerate(layers):
        lens = layer.lens
        spans = choice.spans(
            index, np.arange((len(choice.path) - 1) * choice.cell // lens.hop + 1), lens.hop, lens.size
        )
        fresh = np.diff(spans[:, 0], prepend=-1) > 0
        centres, rows = (
            layer.centres[0] + spans[fresh, 0] * lens.hop,
            np.append(np.flatnonzero(fresh), len(spans)),
        )
        batch = stft.batch_frames(len(samples), lens.size)
        spans[:, 0] = (np.cumsum(fresh) - 1) % batch
        for at in range(0, len(centres), batch):
            these = spans[rows[at] : rows[min(at + batch, len(centres))]]
            measured.append(_measure(samples, lens, centres[at : at + batch], these, masking, least))
    peaks = Peaks(*map(np.concatenate, zip(*measured)))
    order = np.argsort(peaks.time + peaks.frequency, kind="stable")
    return Peaks(*(column.take(order, axis=0) for column in peaks))
