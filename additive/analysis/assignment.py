"""Optimal assignment on a sparse cost table, by shortest augmenting paths (Jonker and Volgenant 1987)."""

import numpy as np

from ..machine.jit import kernel
from ..model.checks import Array


@kernel
def assign(starts: Array, columns: Array, costs: Array, rows: int, width: int) -> Array:
    """The column of each row, or -1, at the least total cost. A row left out costs 1.

    Row r may take `columns[starts[r]:starts[r + 1]]`, at the matching `costs`. Columns lie below `width`.
    """
    size = width + rows  # column width + r is row r's own way of being left out
    chosen, owner = np.full(rows, -1), np.full(size, -1)
    paid, price = np.zeros(rows), np.zeros(size)
    distance, via, via_cost, seen = (
        np.full(size, np.inf),
        np.empty(size, np.int64),
        np.empty(size),
        np.empty(size, np.int64),
    )
    for root in range(rows):
        if starts[root] == starts[root + 1]:
            continue
        row, base, settled, reached = root, 0.0, 0, 0
        while True:
            for edge in range(starts[row], starts[row + 1] + 1):
                real = edge < starts[row + 1]
                column, cost = (columns[edge], costs[edge]) if real else (width + row, 1.0)
                length = base + cost - price[column]
                if length < distance[column] - 1e-12:
                    if distance[column] == np.inf:
                        seen[reached] = column
                        reached += 1
                    distance[column], via[column], via_cost[column] = length, row, cost
            nearest = settled
            for k in range(settled + 1, reached):
                nearest = k if distance[seen[k]] < distance[seen[nearest]] else nearest
            seen[settled], seen[nearest] = seen[nearest], seen[settled]
            column = seen[settled]
            settled += 1
            if owner[column] < 0:
                break
            row = owner[column]
            base = distance[column] - paid[row] + price[column]
        for k in range(settled - 1):
            price[seen[k]] += distance[seen[k]] - distance[column]
        for k in range(reached):
            distance[seen[k]] = np.inf
        while column >= 0:
            row = via[column]
            owner[column], paid[row] = row, via_cost[column]
            chosen[row], column = column, chosen[row]
    for row in range(rows):
        chosen[row] = chosen[row] if chosen[row] < width else -1
    return chosen
