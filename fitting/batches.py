"""Batches of cases whose rates and lengths differ."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor

from additive.model.arrays import Array

Case = tuple[int, tuple[Array, ...]]  # a rate, and arrays of which the first is shaped (steps, bands, cues)


def batches(cases: list[Case], cells: int, most: int | None = None) -> Iterator[tuple[int, list[Tensor]]]:
    """Without end: a rate, and the stacked arrays of cases of one shape. They hold about `cells`, in at most `most` cases."""
    alike = defaultdict(list)
    for rate, made in cases:
        alike[rate, len(made[0])].append(made)
    rng = np.random.default_rng(0)
    while True:
        rate, (first, *_) = cases[rng.integers(len(cases))]
        group = alike[rate, len(first)]
        count = round(cells / first[..., 0].size)
        chosen = [group[i] for i in rng.integers(len(group), size=min(count, most or count))]
        yield rate, [torch.from_numpy(np.stack(column)).float() for column in zip(*chosen)]
