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
from .lanes import WIDTH, Lanes

Table = NDArray[Any]  # float32, with channels along its last axis
Strip = tuple[Lanes, Lanes]
_STRIP = 16  # channels that are worked out at once; a table holds a whole number of such strips
WEIGHTS = Path(__file__).parents[1] / "weights"


class Layer(NamedTuple):
    step: tuple[int, int]  # from one tap to the next, along each axis of the grid
    taps: Table  # (3, channels, channels)
    bias: Table
    means: (
        Table  # (2, channels, channels): for the mean along each axis; zero where the layer does not use it
    )


@inline
def _get(table: Table, at: int) -> Strip:
    """With sixteen lanes the second vector is never used, and is compiled away."""
    return lanes.load(table, at), lanes.load(table, at + _STRIP - WIDTH)


@inline
def _put(table: Table, at: int, strip: Strip) -> None:
    lanes.store(table, at, strip[0])
    if WIDTH < _STRIP:
        lanes.store(table, at + WIDTH, strip[1])


@inline
def _plus(total: Strip, factor: float, strip: Strip) -> Strip:
    return total[0] + factor * strip[0], total[1] + factor * strip[1]


@inline
def _add_product(out: Table, at: int, rows: Table, first: int, count: int, weights: Table) -> None:
    """`out[at:][:count] += rows[first:][:count] @ weights`, six rows at a time so that the sums stay in registers."""
    depth, width = weights.shape
    for start in range(0, count, 6):
        i = np.uint64(first + start)
        whole = count - start >= 6
        for column in range(0, width, _STRIP):
            place = (at + start) * width + column
            if not whole:
                for r in range(count - start):
                    a = _get(out, place + r * width)
                    for k in range(depth):
                        a = _plus(a, rows[first + start + r, k], _get(weights, k * width + column))
                    _put(out, place + r * width, a)
                continue
            a = _get(out, place)
            b = _get(out, place + width)
            c = _get(out, place + 2 * width)
            d = _get(out, place + 3 * width)
            e = _get(out, place + 4 * width)
            f = _get(out, place + 5 * width)
            for k in range(np.uint64(depth)):
                w = _get(weights, np.int64(k) * width + column)
                a = _plus(a, rows[i, k], w)
                b = _plus(b, rows[i + np.uint64(1), k], w)
                c = _plus(c, rows[i + np.uint64(2), k], w)
                d = _plus(d, rows[i + np.uint64(3), k], w)
                e = _plus(e, rows[i + np.uint64(4), k], w)
                f = _plus(f, rows[i + np.uint64(5), k], w)
            for r, total in enumerate((a, b, c, d, e, f)):
                _put(out, place + r * width, total)


@kernel
def _rectify(state: Table, active: Table, by_column: Table, by_row: Table) -> None:
    """`active = max(state, 0)`, and its sums along each axis are added, in one pass over the memory."""
    rows, columns, width = state.shape
    for i in range(rows):
        for j in range(columns):
            for k in range(0, width, WIDTH):
                at = (i * columns + j) * width + k
                value = lanes.maximum(lanes.load(state, at), 0.0)
                lanes.store(active, at, value)
                column_sum = lanes.load(by_column, j * width + k)
                lanes.store(by_column, j * width + k, column_sum + value)
                row_sum = lanes.load(by_row, i * width + k)
                lanes.store(by_row, i * width + k, row_sum + value)


@kernel
def _convolution(
    out: Table, add: bool, by_column: Table, by_row: Table, rows: Table, taps: Table, down: int, across: int
) -> None:
    """Write or `add` to `out`, with a term for each column and one for each row. `rows` is the grid, flattened."""
    count, length, width = out.shape
    for i in range(count):
        for j in range(length):
            for k in range(0, width, WIDTH):
                at = (i * length + j) * width + k
                terms = lanes.load(by_column, j * width + k) + lanes.load(by_row, i * width + k)
                lanes.store(out, at, terms + lanes.load(out, at) if add else terms)
        for tap in range(len(taps)):
            tap_offset = tap - len(taps) // 2
            other = i + tap_offset * down
            shift = (tap - len(taps) // 2) * across
            if 0 <= other < count:
                at = i * length + max(-shift, 0)
                first = other * length + max(shift, 0)
                _add_product(out, at, rows, first, length - abs(shift), taps[tap])


def _terms(grid: Table, width: int) -> list[Table]:
    """Zeros for each column of a grid, and for each row."""
    return [np.zeros((count, width), np.float32) for count in grid.shape[1::-1]]


def _flat(grid: Table) -> Table:
    return np.ascontiguousarray(grid, np.float32).reshape(-1, grid.shape[2])


def _dense(grid: Table, weights: Table, bias: Table | float = 0.0) -> Table:
    out = np.empty((*grid.shape[:2], weights.shape[1]), np.float32)
    by_column, by_row = _terms(grid, weights.shape[1])
    by_row += bias
    _convolution(out, False, by_column, by_row, _flat(grid), weights[None], 0, 0)
    return out


def product(a: Table, b: Table) -> Table:
    """`a @ b`. BLAS would start threads of its own, which spin while ours wait for a core."""
    padded = np.pad(b.astype(np.float32, copy=False), ((0, 0), (0, -b.shape[1] % _STRIP)))
    return _dense(a[None], np.ascontiguousarray(padded))[0, :, : b.shape[1]]


def softmax(odds: Table) -> Table:
    """Chances that sum to 1 along the last axis, from their logarithms."""
    weights = np.exp(odds - odds.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)


def chance_of(odds: Table) -> Table:
    """From log odds."""
    return 1 / (1 + np.exp(-np.clip(odds, -30, 30)))


def grid_of(cues: dict[str, Any], shape: tuple[int, ...], gain: Table | None = None) -> Table:
    """Named cues that broadcast to a shape, as one table with the cues along its last axis."""
    planes = np.empty((len(cues), *shape), np.float32)
    for plane, cue in zip(planes, cues.values()):
        plane[:] = cue
    if gain is not None:
        planes *= gain
    return np.ascontiguousarray(np.moveaxis(planes, 0, -1))


def tables_in(path: Path) -> dict[str, Table]:
    with np.load(path) as file:
        stored = {name: file[name].astype(np.float32) for name in file.files}
    for name in ("taps", "means"):
        stored[name] *= stored[f"{name}_scale"]
    return stored


class Network:
    def __init__(self, path: Path) -> None:
        stored = tables_in(path)
        self._entry = (stored["entry"], stored["entry_bias"])
        self._outputs = len(stored["exit_bias"])
        spare = (0, -self._outputs % _STRIP)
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
            sums = _terms(state, state.shape[2])
            _rectify(state, active, *sums)
            by_column, by_row = (
                _dense(total[None], weights)[0] / count if weights.any() else 0 * total
                for total, weights, count in zip(sums, layer.means, state.shape)
            )
            _convolution(state, True, by_column, by_row + layer.bias, _flat(active), layer.taps, *layer.step)
        return _dense(np.maximum(state, 0, out=active), *self._exit)[..., : self._outputs]


@cache
def network(name: str) -> Network:
    return Network(WEIGHTS / f"{name}.npz")


@cache
def _named_tables(file_name: str) -> dict[str, Table]:
    """Each matrix is shaped (inputs, outputs)."""
    with np.load(WEIGHTS / f"{file_name}.npz") as file:
        return {name: np.ascontiguousarray(file[name].T, np.float32) for name in file.files}


def dense_layers(file_name: str, name: str, values: Table) -> Table:
    """One linear layer of a PyTorch module, by its name there; or two, with a rectifier between them."""
    tables = _named_tables(file_name)
    if f"{name}.weight" not in tables:
        hidden = np.maximum(dense_layers(file_name, f"{name}.0", values), 0)
        return dense_layers(file_name, f"{name}.2", hidden)
    out = product(values.reshape(-1, values.shape[-1]), tables[f"{name}.weight"]) + tables[f"{name}.bias"]
    return out.reshape(*values.shape[:-1], -1)
