"""Small linear systems with many right-hand sides, on which LAPACK spends four times as long."""

import numpy as np

from emgm_pp.maths.jit import OutRows, kernel


def solve_each(matrices: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """As `np.linalg.solve` on a stack of matrices, by Gauss-Jordan elimination with pivoting."""
    count, size, _ = matrices.shape
    rows = np.concatenate([matrices, sides], axis=2).reshape(count * size, -1)
    _eliminate(size, rows)
    return rows.reshape(count, size, -1)[..., size:]


@kernel()
def _eliminate(size: int, rows: OutRows) -> None:
    for place in range(len(rows)):
        column, best = place % size, place
        first = place - column
        for other in range(place + 1, first + size):
            best = other if abs(rows[other, column]) > abs(rows[best, column]) else best
        pivot, swapped, inverse = rows[place], rows[best], 1 / rows[best, column]
        for i in range(len(pivot)):
            swapped[i], pivot[i] = pivot[i], swapped[i] * inverse
        for other in range(first, first + size):
            row, factor = rows[other], rows[other, column]
            if other != place:
                for i in range(len(row)):
                    row[i] -= factor * pivot[i]
