"""Running a small fitted network over a grid of cues, such as (times, bands).

It is a residual network (He et al. 2016). Each layer rectifies its input, then adds a dilated three-tap
convolution along one axis, and what the mean of its row and of its column say. `fitting/network.py` is
its twin, which finds the weights.
"""

from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import lanes
from .jit import inline, kernel
from .lanes import WIDTH

Table = NDArray[Any]  # float32, with channels along its last axis
WEIGHTS = Path(__file__).parents[1] / "weights"


class Layer(NamedTuple):
    step: tuple[int, int]  # from one tap to the next, along each axis of the grid
    taps: Table  # (3, channels, channels)
    bias: Table
    means: (
        Table  # (2, channels, channels): for the mean along each axis; zero where the layer does not use it
    )


@inline
def _add_product(out: Table, at: int, rows: Table, first: int, count: int, weights: Table) -> None:
    """`out[at:][:count] += rows[first:][:count] @ weights`, six rows at a time so that the sums stay in registers."""
    depth, width = weights.shape
    for start in range(0, count, 6):
        i, whole = np.uint64(first + start), count - start >= 6
        for column in range(0, width, WIDTH):
            place = (at + start) * width + column
            if not whole:
                for r in range(count - start):
                    a = lanes.load(out, place + r * width)
                    for k in range(depth):
                        a = a + rows[first + start + r, k] * lanes.load(weights, k * width + column)
                    lanes.store(out, place + r * width, a)
                continue
            a = b = c = d = e = f = lanes.splat(0)
            for k in range(np.uint64(depth)):
                w = lanes.load(weights, np.int64(k) * width + column)
                a, b = a + rows[i, k] * w, b + rows[i + np.uint64(1), k] * w
                c, d = c + rows[i + np.uint64(2), k] * w, d + rows[i + np.uint64(3), k] * w
                e, f = e + rows[i + np.uint64(4), k] * w, f + rows[i + np.uint64(5), k] * w
            for r, total in enumerate((a, b, c, d, e, f)):
                lanes.store(out, place + r * width, lanes.load(out, place + r * width) + total)


@kernel
def _add_convolution(out: Table, rows: Table, length: int, taps: Table, down: int, across: int) -> None:
    """The grid is flattened to rows, `length` of them for each index of its first axis. Outside it lie zeros."""
    count = len(rows) // length
    for i in range(count):
        for tap in range(len(taps)):
            other, shift = i + (tap - len(taps) // 2) * down, (tap - len(taps) // 2) * across
            if 0 <= other < count:
                at, first = i * length + max(-shift, 0), other * length + max(shift, 0)
                _add_product(out, at, rows, first, length - abs(shift), taps[tap])


def _convolve(out: Table, grid: Table, taps: Table, step: tuple[int, int] = (0, 0)) -> Table:
    flat = grid.reshape(-1, grid.shape[2])
    _add_convolution(out.reshape(len(flat), -1), flat, grid.shape[1], taps, *step)
    return out


def _dense(grid: Table, weights: Table, bias: Table | float = 0.0) -> Table:
    out = np.empty((*grid.shape[:2], weights.shape[1]), np.float32)
    out[:] = bias
    return _convolve(out, np.ascontiguousarray(grid, np.float32), weights[None])


def product(a: Table, b: Table) -> Table:
    """`a @ b`. BLAS would start threads of its own, which spin while ours wait for a core."""
    padded = np.pad(b.astype(np.float32, copy=False), ((0, 0), (0, -b.shape[1] % WIDTH)))
    return _dense(a[None], np.ascontiguousarray(padded))[0, :, : b.shape[1]]


def tables_in(path: Path) -> dict[str, Table]:
    with np.load(path) as file:
        stored = {name: file[name].astype(np.float32) for name in file.files}
    for name in ("taps", "means"):
        stored[name] *= stored[f"{name}_scale"]
    return stored


class Network:
    def __init__(self, path: Path) -> None:
        stored = tables_in(path)
        self._entry, self._outputs = (stored["entry"], stored["entry_bias"]), len(stored["exit_bias"])
        spare = (0, -self._outputs % WIDTH)
        self._exit = np.pad(stored["exit"], ((0, 0), spare)), np.pad(stored["exit_bias"], spare)
        self._layers = [
            Layer((int(step[0]), int(step[1])), *rest)
            for step, *rest in zip(stored["steps"], stored["taps"], stored["bias"], stored["means"])
        ]

    def __call__(self, cues: Table) -> Table:
        """From (rows, columns, cues) to (rows, columns, outputs)."""
        state = _dense(cues, *self._entry)
        active = np.empty_like(state)
        for layer in self._layers:
            np.maximum(state, 0, out=active)
            state += layer.bias
            for axis, weights in enumerate(layer.means):
                if weights.any():
                    state += _dense(active.mean(axis=axis, keepdims=True), weights)
            _convolve(state, active, layer.taps, layer.step)
        return _dense(np.maximum(state, 0, out=active), *self._exit)[..., : self._outputs]


@cache
def network(name: str) -> Network:
    return Network(WEIGHTS / f"{name}.npz")
