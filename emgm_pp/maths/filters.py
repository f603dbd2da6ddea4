"""Filters along each row of an array. Each gives the mirrored result on a mirrored row."""

from collections.abc import Sequence

import numpy as np

from emgm_pp.maths.jit import Indices, OutRow, OutRows, Rows, helper, inlined, kernel


@inlined
def gate(value: float, low: float, high: float) -> float:
    """Rise smoothly from 0 at `low` to 1 at `high`."""
    share = min(max((value - low) * (1 / (high - low)), 0.0), 1.0)
    return share * share * (3.0 - 2.0 * share)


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
        values, last = rows[row], -1
        for i in range(size + 1):
            if i < size and values[i] != values[i]:
                continue
            end = values[i] if i < size else (values[last] if last >= 0 else 0.0)
            start = values[last] if last >= 0 else end
            for j in range(last + 1, i):
                values[j] = start + (end - start) * (j - last) / (i - last)
            last = i


def blurred(rows: np.ndarray, lags: Sequence[int], side: float = 0.25) -> np.ndarray:
    """Return the rows after a `blur` at each lag in turn."""
    out, spare = np.empty(rows.shape), np.empty(rows.shape[1])
    _blur_rows(rows, lags, side, spare, out)
    return out


def smoothed(rows: np.ndarray, reach: float) -> np.ndarray:
    """Return the rows blurred over about `reach` places either way."""
    lags = [2**power for power in range(int(reach).bit_length()) for _ in range(2)]
    return blurred(rows, lags) if lags else rows


@helper()
def blur(values: np.ndarray, lag: int, side: float, out: np.ndarray) -> None:
    """Mix in a share `side` of the values `lag` places either way, reflected at the ends.

    No constant appears, so that single precision stays single.
    """
    size = len(values)
    lag = min(lag, size // 2)
    here, ahead, inner = values[lag:], values[2 * lag :], out[lag:]
    for i in range(size - 2 * lag):
        inner[i] = here[i] + side * (values[i] + ahead[i] - here[i] - here[i])
    for i in range(lag):
        out[i] = values[i] + side * (values[lag - 1 - i] + values[i + lag] - values[i] - values[i])
        j = size - 1 - i
        out[j] = values[j] + side * (
            values[size - lag + i] + values[j - lag] - values[j] - values[j]
        )


@kernel()
def _blur_rows(rows: Rows, lags: Indices, side: float, spare: OutRow, out: OutRows) -> None:
    for row in range(len(rows)):
        values = rows[row]
        for number in range(len(lags)):
            target = out[row] if (len(lags) - number) % 2 else spare
            blur(values, lags[number], side, target)
            values = target


def opened(rows: np.ndarray, half: int, keeps_ends: bool) -> np.ndarray:
    """Level whatever stands up for under 2 half + 1 places; a rise to an end too, unless kept."""
    half, out = min(half, rows.shape[1]), np.empty(rows.shape)
    _open_rows(rows, half, keeps_ends, np.empty((2, rows.shape[1] + 4 * half)), out)
    return out


@kernel()
def _open_rows(rows: Rows, half: int, keeps_ends: bool, work: OutRows, out: OutRows) -> None:
    """Take the running minimum, then that of its negative. Each doubles its runs until they fit."""
    size, values, spare = rows.shape[1], work[0], work[1]
    for row in range(len(rows)):
        for i in range(len(values)):
            values[i] = rows[row, i - 2 * half] if 0 <= i - 2 * half < size else np.inf
        count = len(values)
        for _ in range(2):
            covered = 1
            while covered <= 2 * half:
                shift = min(covered, 2 * half + 1 - covered)
                ahead, count, covered = values[shift:], count - shift, covered + shift
                for i in range(count):
                    spare[i] = values[i] if values[i] < ahead[i] else ahead[i]
                values, spare = spare, values
            for i in range(count):
                is_beyond = (count > size) & (not keeps_ends) & ((i < half) | (i >= size + half))
                values[i] = np.inf if is_beyond else -values[i]
        for i in range(size):
            out[row, i] = values[i]
