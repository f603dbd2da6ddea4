"""Compiled filters along one spectrum."""

import numpy as np

from emgm_pp.maths.density import inlined
from emgm_pp.maths.jit import compiled


@inlined
def gate(value: float, low: float, high: float) -> float:
    """Rise smoothly from 0 at `low` to 1 at `high`."""
    share = min(max((value - low) * (1 / (high - low)), 0.0), 1.0)
    return share * share * (3.0 - 2.0 * share)


@inlined
def variance_of_mean(squares: float, correlation: float) -> float:
    """Return the variance of a weighted mean of unit noise, from its weights' sum of squares."""
    return correlation * squares / np.sqrt(1 + (correlation * correlation - 1) * squares * squares)


@compiled()
def box_sum(values: np.ndarray, half: int, running: np.ndarray, out: np.ndarray) -> None:
    """Sum over the 2 half + 1 nearest channels. `running` is spare room for three spectra."""
    size = len(values)
    half = min(half, size - 1)
    running[: half + 1] = 0.0
    total, middle = 0.0, running[half + 1 :]
    for i in range(0, size - 3, 4):  # four at a time, so that one addition waits on the last
        two = values[i] + values[i + 1]
        three = two + values[i + 2]
        middle[i], middle[i + 1], middle[i + 2] = total + values[i], total + two, total + three
        total += three + values[i + 3]
        middle[i + 3] = total
    for i in range(size - size % 4, size):
        total += values[i]
        middle[i] = total
    middle[size : size + half] = total
    ahead = running[2 * half + 1 :]
    for i in range(size):
        out[i] = ahead[i] - running[i]


@compiled()
def bridge_gaps(values: np.ndarray, out: np.ndarray) -> None:
    """Copy the values, with straight lines in place of NaN."""
    last = -1
    for i in range(len(values)):
        if values[i] == values[i]:
            start = values[last] if last >= 0 else 0.0
            for j in range(last + 1, i):
                out[j] = start + (values[i] - start) * (j - last) / (i - last)
            out[i], last = values[i], i
    out[last + 1 :] = 0.0


@compiled()
def smooth(
    values: np.ndarray, width: float, correlation: float, running: np.ndarray, out: np.ndarray
) -> tuple[float, float]:
    """Smooth for peaks this wide; return the factor on the noise, and the blur's variance."""
    size = len(values)
    half = int(width / 4 + 0.25)
    if half == 0:
        side = 0.25 if width > 2.25 else 0.125
        for i in range(size):
            neighbours = values[max(i - 1, 0)] + values[min(i + 1, size - 1)]
            out[i] = side * neighbours + (1 - 2 * side) * values[i]
        return np.sqrt(variance_of_mean(2 * side**2 + (1 - 2 * side) ** 2, correlation)), 2 * side
    length = 2 * half + 1
    box_sum(values, half, running, out)
    box_sum(out, half, running, out)
    for i in range(size):
        out[i] *= 1 / (length * length)
    squares = (2 * length**2 + 1) / (3 * length**3)
    return np.sqrt(variance_of_mean(squares, correlation)), (length**2 - 1) / 6
