"""Compiled filters along one spectrum. Each gives the mirrored result on a mirrored spectrum."""

import numpy as np

from emgm_pp.maths.density import inlined
from emgm_pp.maths.jit import compiled


@inlined
def gate(value: float, low: float, high: float) -> float:
    """Rise smoothly from 0 at `low` to 1 at `high`."""
    share = min(max((value - low) * (1 / (high - low)), 0.0), 1.0)
    return share * share * (3.0 - 2.0 * share)


@compiled()
def bridge_gaps(values: np.ndarray, out: np.ndarray) -> None:
    """Copy the values, with straight lines in place of NaN, and level ones at the ends."""
    gaps = 0
    for i in range(len(values)):
        out[i] = values[i]
        gaps += values[i] != values[i]
    if not gaps:
        return
    last = -1
    for i in range(len(values)):
        if values[i] == values[i]:
            start = values[last] if last >= 0 else values[i]
            for j in range(last + 1, i):
                out[j] = start + (values[i] - start) * (j - last) / (i - last)
            out[i], last = values[i], i
    for j in range(last + 1, len(values)):
        out[j] = values[last] if last >= 0 else 0.0


@compiled(fastmath={"contract"})
def blur(values: np.ndarray, lag: int, side: float, out: np.ndarray) -> None:
    """Mix in a share `side` of the values `lag` places either way, reflected at the ends."""
    size, middle = len(values), 1 - 2 * side
    lag = min(lag, size // 2)
    here, ahead, inner = values[lag:], values[2 * lag :], out[lag:]
    for i in range(size - 2 * lag):
        inner[i] = middle * here[i] + side * (values[i] + ahead[i])
    for i in range(lag):
        out[i] = middle * values[i] + side * (values[lag - 1 - i] + values[i + lag])
        j = size - 1 - i
        out[j] = middle * values[j] + side * (values[size - lag + i] + values[j - lag])


@compiled()
def running_minimum(values: np.ndarray, half: int, sign: float, out: np.ndarray) -> None:
    """Take the least within `half` places, or for a negative `sign` the greatest."""
    size, best = len(values), -1
    for i in range(size):
        first, last = max(i - half, 0), min(i + half, size - 1)
        if best < first:
            best = first
            for j in range(first + 1, last + 1):
                best = j if sign * values[j] <= sign * values[best] else best
        elif sign * values[last] <= sign * values[best]:
            best = last
        out[i] = values[best]


@compiled()
def opening(values: np.ndarray, half: int, keeps_ends: bool, out: np.ndarray) -> None:
    """Level whatever stands up for under 2 half + 1 places; a rise to an end too, unless kept."""
    size = len(values)
    eroded = np.empty(size)
    running_minimum(values, half, 1.0, eroded)
    running_minimum(eroded, half, -1.0, out)
    if keeps_ends:
        left = right = np.inf
        for i in range(min(half + 1, size)):
            j = size - 1 - i
            left, right = min(left, values[i]), min(right, values[j])
            out[i], out[j] = max(out[i], left), max(out[j], right)


@compiled()
def interpolate(nodes: np.ndarray, first: float, stride: int, out: np.ndarray) -> None:
    """Join nodes at first, first + stride, ... by straight lines. They enclose all of `out`."""
    for node in range(len(nodes) - 1):
        at = first + node * stride
        slope, start = (nodes[node + 1] - nodes[node]) / stride, max(int(np.ceil(at)), 0)
        part, level = out[start : max(int(at + stride + 1), 0)], nodes[node] + slope * (start - at)
        for i in range(len(part)):
            part[i] = level + slope * i
