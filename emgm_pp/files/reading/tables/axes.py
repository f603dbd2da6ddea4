"""What a run of numbers looks like: an axis, a second one, a count, or one that starts over."""

from collections.abc import Sequence
from itertools import groupby, pairwise, permutations, product

import numpy as np
from numpy.polynomial import Polynomial

from emgm_pp.files.reading.tables.labels import axis_rank, is_signal

_LONG_ENOUGH = 12


def is_ordered(values: np.ndarray) -> bool:
    """Runs one way, but for a few repeats and the overlaps of stitched ranges."""
    steps = np.diff(values[np.isfinite(values)])
    up = np.count_nonzero(steps > 0)
    down = np.count_nonzero(steps < 0)
    return bool(max(up, down) > 0.6 * steps.size and min(up, down) <= 0.02 * steps.size)


def is_convincing_axis(values: np.ndarray) -> bool:
    """Ordered, and too long or too evenly spaced for that to be chance."""
    values = values[np.isfinite(values)]
    if values.size < 3 or not is_ordered(values):
        return False
    steps = np.abs(np.diff(values))
    return bool(values.size >= _LONG_ENOUGH or steps.max() <= 2 * steps.min())


def is_count(values: np.ndarray) -> bool:
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())


def sweeps(values: np.ndarray) -> list[slice]:
    """The stretches over which an axis runs before it starts over; none if it is no axis."""
    steps = np.diff(values)
    if steps.size < 1 or not np.isfinite(values).all():
        return []
    direction = np.sign(np.sign(steps).sum())
    restarts = np.flatnonzero(steps * direction <= -np.ptp(values) / 2) + 1
    if restarts.size > values.size / 3:
        return []
    pieces = [slice(a, b) for a, b in pairwise([0, *restarts.tolist(), values.size])]
    if len(pieces) == 1:
        return pieces if is_ordered(values) else []
    # Only the last sweep may be cut short.
    return pieces if all(is_convincing_axis(values[piece]) for piece in pieces[:-1]) else []


def second_axes(x: np.ndarray, lines: np.ndarray, names: Sequence[str]) -> list[int]:
    """The rows of `lines` that are no spectra, but `x` again or in other units."""
    # Among curves as smooth as backgrounds, one that runs one way is no surprise.
    is_measured = any(count_turns(line) > 5 for line in lines)
    ends = {row: _ends(line) for row, line in enumerate(lines) if is_convincing_axis(line)}
    own = _ends(x)
    found = []
    copies = {row for row in ends if np.abs(ends[row] - own).max() < 0.01 * np.ptp(own)}
    for run in (
        list(rows) for is_in, rows in groupby(range(len(lines)), ends.__contains__) if is_in
    ):
        # Other units stand beside x, or last. Elsewhere, an axis starts a new group.
        is_beside = run[0] == 0 or not copies.isdisjoint(run)
        for row in run:
            is_bare = not names[row] or axis_rank(names[row]) > 0
            is_free = is_measured and (is_bare or (is_beside and not is_signal(names[row])))
            may_bend = is_free and (is_beside or run[-1] == len(lines) - 1)
            shared_low = max(own.min(), ends[row].min())
            shared_high = min(own.max(), ends[row].max())
            overlaps = shared_low < shared_high
            if row in copies or ((overlaps or is_free) and _follows(x, lines[row], may_bend)):
                found.append(row)
    return found


def _ends(line: np.ndarray) -> np.ndarray:
    return line[np.isfinite(line)][[0, -1]]


def count_turns(values: np.ndarray) -> int:
    steps = np.diff(values)
    return int(np.count_nonzero(steps[1:] * steps[:-1] < 0))


def _follows(x: np.ndarray, line: np.ndarray, may_bend: bool) -> bool:
    """Pixels, nm, 1/cm, angles and d are smooth functions of one another or of their inverses."""
    x, line = np.array([x, line])[:, np.isfinite(x * line) & (x * line != 0)]
    if x.size < _LONG_ENOUGH:
        return False
    is_even = np.isclose(np.diff(line), np.median(np.diff(line)), 0.01, 0).mean() > 0.9
    pairs, degree = (product((x, 1 / x), (line, 1 / line)), 4) if may_bend else ([(x, line)], 1)
    misses = ((Polynomial.fit(u, v, degree, full=True)[0](u) - v) / np.ptp(v) for u, v in pairs)
    return bool(is_even) or any(np.abs(miss).max() < 0.01 for miss in misses)


def best_axis(axes: np.ndarray) -> int:
    """Of rows without names: a Raman shift that follows from a wavelength, or any but a count."""
    for shift, nm in permutations(range(min(len(axes), 8)), 2):
        laser = axes[shift] + 1e7 / axes[nm]  # its wavenumber, which must be constant
        if np.nanstd(laser) < 0.01 * np.nanstd(axes[shift]):
            return shift
    return int(len(axes) > 1 and is_count(np.sort(axes[0])))
