"""Optimal assignment on a sparse cost table, by shortest augmenting paths (Jonker and Volgenant 1987)."""

import numpy as np

from ..machine.jit import inline
from ..model.arrays import Array, Indices


@inline
def assign(
    starts: Indices, columns: Array, costs: Array, rows: int, width: int, whole: Array, real: Array
) -> None:
    """Put in `whole[0]` the column of each row, or -1, at the least total cost. A row left out costs 1.

    Row r may take `columns[starts[r]:starts[r + 1]]`, at the matching `costs`. Columns lie below `width`.
    `whole` and `real` are scratch: integers and floats shaped (4, at least width + rows).
    """
    chosen, owner, via, seen = whole[0], whole[1], whole[2], whole[3]
    paid, price, distance, via_cost = real[0], real[1], real[2], real[3]
    for k in range(width + rows):  # column width + r is row r's own way of being left out
        chosen[k], owner[k], price[k], distance[k] = -1, -1, 0.0, np.inf
    for root in range(rows):
        if starts[root] == starts[root + 1]:
            continue
        nearest = starts[root]
        for edge in range(nearest + 1, starts[root + 1]):
            nearest = (
                edge
                if costs[edge] - price[columns[edge]] < costs[nearest] - price[columns[nearest]]
                else nearest
            )
        # By far the commonest case: nobody else wants it.
        if owner[columns[nearest]] < 0 and costs[nearest] <= 1:
            chosen[root], owner[columns[nearest]], paid[root] = columns[nearest], root, costs[nearest]
            continue
        row, base, settled, reached = root, 0.0, 0, 0
        while True:
            for edge in range(starts[row], starts[row + 1] + 1):
                offered = edge < starts[row + 1]
                column, cost = (columns[edge], costs[edge]) if offered else (width + row, 1.0)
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


def best_pairs(left: Array, right: Array, cost: Array) -> Indices:
    """Indices of candidate pairs of finite cost that share no member, the cheaper preferred."""
    order = np.argsort(cost, kind="stable")[: np.isfinite(cost).sum()]
    for side in (left, right):
        order = order[np.sort(np.unique(side[order], return_index=True)[1])]
    return order
