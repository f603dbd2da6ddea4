"""Filters along each row of an array. Each gives the mirrored result on a mirrored row."""

from collections.abc import Sequence

import numpy as np

from emgm_pp.maths.jit import OutRows, Rows, kernel


def bridged(rows: np.ndarray) -> np.ndarray:
    """Return straight lines in place of NaN, and level ones at the ends; without NaN, `rows`."""
    if not np.isnan(rows).any():
        return rows
    out = np.array(rows, order="C")
    _bridge(out)
    return out


@kernel()
def _bridge(rows: OutRows) -> None:
    size = rows.shape[1]
    for row in range(len(rows)):
        values = rows[row]
        last = -1
        for i in range(size + 1):
            if i < size and values[i] != values[i]:
                continue
            end = values[i] if i < size else (values[last] if last >= 0 else 0.0)
            start = values[last] if last >= 0 else end
            for j in range(last + 1, i):
                values[j] = start + (end - start) * (j - last) / (i - last)
            last = i


def roughness(rows: np.ndarray, lag: int) -> np.ndarray:
    """Return the size of fourth differences, scaled so that their mean is that of white noise."""
    out = np.empty(rows.shape)
    _fill_roughness(rows, min(lag, (rows.shape[1] - 1) // 4), out)
    return out


@kernel()
def _fill_roughness(rows: Rows, lag: int, out: OutRows) -> None:
    size = rows.shape[1] - 4 * lag
    factor = np.sqrt(np.pi / 2 / 70)
    for row in range(len(rows)):
        a = rows[row]
        inner = out[row, 2 * lag :]
        b = a[lag:]
        c = a[2 * lag :]
        d = a[3 * lag :]
        e = a[4 * lag :]
        for i in range(size):
            inner[i] = factor * abs(a[i] + e[i] - 4 * (b[i] + d[i]) + 6 * c[i])
        for i in range(2 * lag):  # the ends are reflected
            out[row, 2 * lag - 1 - i] = inner[i % size]
            inner[size + i] = inner[size - 1 - i % size]


def blurred(row: np.ndarray, lags: Sequence[int], side: float = 0.25) -> np.ndarray:
    """Mix in a share `side` of the values each lag away on either side, reflected at the ends."""
    for lag in lags:
        padded = np.pad(row, min(lag, len(row) // 2), "symmetric")
        row = (1 - 2 * side) * row + side * (padded[: len(row)] + padded[-len(row) :])
    return row


def opened(rows: np.ndarray, half: int) -> np.ndarray:
    """Level whatever stands up for under 2 half + 1 places, but for a rise to an end."""
    half = min(half, rows.shape[1])
    wall = np.full((2 * half, len(rows)), np.inf)
    values = np.concatenate([wall, rows.T, wall])
    for extreme in (np.minimum, np.maximum):
        covered = 1
        while step := min(covered, 2 * half + 1 - covered):  # the window doubles each time
            values = extreme(values[:-step], values[step:])
            covered = covered + step
    return values.T
