"""Positive definite equations, by Cholesky's method.

They are small and many, and LAPACK's threads would cost more than they save.
"""

import numpy as np

from ..machine.jit import inline, kernel
from ..model.arrays import Array


@inline
def _dot(one: Array, other: Array) -> float:
    total = 0.0
    for n in range(len(one)):
        total += one[n] * other[n]
    return total


@kernel
def solved(matrix: Array, values: Array, width: int) -> tuple[Array, float]:
    """The solution, and the log of the matrix's determinant, which is infinite if it is not positive definite.

    Only the `width` diagonals from the main one down are read.
    """
    size = len(values)
    factor = np.zeros((size, size))
    solution = np.zeros(size)
    log_determinant = 0.0
    for i in range(size):
        first = max(i - width + 1, 0)
        row = factor[i]
        for j in range(first, i):
            row[j] = (matrix[i, j] - _dot(row[first:j], factor[j, first:j])) / factor[j, j]
        pivot = matrix[i, i] - _dot(row[first:i], row[first:i])
        if pivot <= 0:
            return np.zeros(size), np.inf
        row[i] = np.sqrt(pivot)
        log_determinant += np.log(pivot)
        solution[i] = (values[i] - _dot(row[first:i], solution[first:i])) / row[i]
    for i in range(size - 1, -1, -1):
        solution[i] /= factor[i, i]
        for j in range(max(i - width + 1, 0), i):
            solution[j] -= factor[i, j] * solution[i]
    return solution, log_determinant
