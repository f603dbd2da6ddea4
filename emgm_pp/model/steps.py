"""Steps in the background: a change of detector or grating, a filter's edge, a beam stop.

A step is a logistic curve with a place and a width. Its height is each component's own. It is
found where the data go from one straight line to another, and no smooth curve does as well.
"""

from typing import NamedTuple

import numpy as np

from emgm_pp.maths.bins import bins_of
from emgm_pp.maths.hull import lower_hull
from emgm_pp.model.peaks import Widths

_NODES = 2048
_WIDEST = 1 / 40  # of the axis, from a step's middle to where it has levelled off
_SHORTEST_SIDE = 8  # nodes
_SIGNIFICANT = 5.5  # standard deviations
_ROUGH = 0.02  # of its height: how far the data may stray from a step, besides their noise
_LASTING = 1 / 10  # of the axis
_TALL = (3.5, 10.0)  # noise units, if sudden and if gradual; missing a lower one does little harm
_AGREEMENT = 1.5
_MOST_TRIED = 24


class Step(NamedTuple):
    """In channels."""

    centre: float
    width: float

    def shapes(self, channels: int) -> list[np.ndarray]:
        """Return the step, corrections to its profile, and a change of slope on either side."""
        offset = np.arange(channels) - self.centre
        rise = np.tanh(offset / (2 * self.width))
        bell, near = 1 - rise**2, np.exp(-np.abs(offset) / (2 * _WIDEST * channels))
        return [
            rise[:, None] / 2,
            np.column_stack([bell, bell * rise]) / 300,
            np.column_stack([near, near * rise]) / 10,
        ]


class _Candidate(NamedTuple):
    """In nodes. The sides lie from `gap` to `gap + side` either way."""

    score: float
    at: float
    gap: int
    side: int
    height: float


def find_steps(
    spectra: np.ndarray,
    noise: np.ndarray,
    correlation: float,
    widths: Widths,
    given: np.ndarray | None,
) -> tuple[Step, ...]:
    """Return the steps that spectra share, or the profiles of those `given` by their channels."""
    mean = spectra.mean(axis=0)
    bins = bins_of(len(mean), -(-len(mean) // _NODES))
    size = len(mean) / bins.count
    # Many spectra count as four, since what they share does not average away.
    nodes, spread = (
        bins.mean(mean),
        bins.mean(noise) * np.sqrt(correlation / bins.sizes / min(len(spectra), 4)),
    )
    candidates = _jumps(nodes, spread) + _candidates(
        nodes, spread, Widths(widths.typical / size, widths.broad / size)
    )
    length = int(max(_LASTING * bins.count, 2.5 * widths.broad / size, 12))
    found: list[Step] = []
    for _ in range(_MOST_TRIED):
        if not candidates:
            break
        best = max(candidates)
        apart = best.gap + best.side
        is_tall = abs(best.height) > _TALL[best.gap > 1] * noise[int(best.at * size)]
        if (given is not None or (is_tall and _lasts(nodes, best, length))) and (
            step := _profile(nodes, spread, best)
        ):
            centre = np.interp(step.centre, np.arange(bins.count), bins.centres)
            found.append(Step(float(centre), step.width * size))
            candidates = [c for c in candidates if abs(c.at - best.at) > max(apart, c.gap + c.side)]
        else:
            candidates = [
                c for c in candidates if abs(c.at - best.at) > apart or c[2:4] != best[2:4]
            ]
    if given is None:
        return tuple(sorted(found))
    # A place that was given is taken at its word, unless the data show the step close by.
    close = ([s for s in found if abs(s.centre - at) < 3 * (s.width + size)] for at in given)
    return tuple(
        {(own or [Step(float(at), 0.01)])[0]: None for at, own in zip(given, close, strict=True)}
    )


def _jumps(nodes: np.ndarray, spread: np.ndarray) -> list[_Candidate]:
    """Return jumps between two nodes that a quartic cannot follow, even on the flank of a peak."""
    side = _SHORTEST_SIDE - 2
    if len(nodes) < 4 * side:
        return []
    offset = np.arange(2 * side) - side + 0.5
    design = np.column_stack([offset > 0, (offset[:, None] / side) ** np.arange(5)])
    windows, inverse = (
        np.lib.stride_tricks.sliding_window_view(nodes, 2 * side),
        np.linalg.pinv(design),
    )
    terms = windows @ inverse.T
    scatter = np.sqrt(np.sum((windows - terms @ design.T) ** 2, axis=1) / (2 * side - 6))
    noise = np.maximum(spread[side - 1 : -side] + spread[side : 1 - side], 2 * scatter) / 2
    score = np.abs(terms[:, 0]) / (noise * np.linalg.norm(inverse[0]))
    return [
        _Candidate(score[at], at + side - 0.5, 0, side, terms[at, 0])
        for at in np.flatnonzero(score > _SIGNIFICANT)
    ]


def _lines(values: np.ndarray, side: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the mean, the slope and the RMS residual of a line through every run of `side`."""
    ramp, box = np.arange(side) - (side - 1) / 2, np.full(side, 1 / side)
    mean, slope = np.correlate(values, box), np.correlate(values, ramp / (ramp @ ramp))
    squares = np.correlate(values**2, box) - mean**2 - slope**2 * (ramp @ ramp) / side
    return mean, slope, np.sqrt(np.maximum(squares, 0))


def _candidates(nodes: np.ndarray, spread: np.ndarray, widths: Widths) -> list[_Candidate]:
    """Return the places between two nodes where straight sides do not meet."""
    count, found = len(nodes), []
    shadow = int(_LASTING * count) + 1
    noise = (spread[1:] + spread[:-1]) / 2
    side = max(int(widths.typical), _SHORTEST_SIDE)
    while side == _SHORTEST_SIDE or side <= max(3 * _WIDEST * count, widths.typical):
        # A shadow may run to the end of the axis, so the data are taken to go on level.
        padded = nodes.take(np.arange(-2 * side, count + 2 * side), mode="clip") - nodes.mean()
        mean, slope, scatter = _lines(padded, side)
        for gap in (0, 1, side // 2) if side >= 2 * widths.typical else (0, 1):
            left, right = (slice(at, at + count - 1) for at in (side + 1 - gap, 2 * side + 1 + gap))
            lever = gap + side / 2
            height = mean[right] - mean[left] - lever * (slope[left] + slope[right])
            size = np.abs(height)
            score = size / (noise * np.sqrt(2 / side + 24 * lever**2 / side**3))
            score *= np.maximum(scatter[left], scatter[right]) < 1.5 * noise + _ROUGH * size
            score *= np.abs(slope[left] - slope[right]) * side < size / 2
            if (
                gap > 1 and side < 2 * widths.broad
            ):  # the flank of a band would do, but for a shadow
                score[shadow:] *= height[shadow:] < 0
                score[:-shadow] *= height[:-shadow] > 0
            score[: gap + side] *= height[: gap + side] > 0  # a rise to an end is a cut peak
            score[-gap - side :] *= height[-gap - side :] < 0
            tops = np.flatnonzero(score > _SIGNIFICANT)
            tops = tops[score[tops] >= np.maximum(score[tops - 1], score[(tops + 1) % len(score)])]
            found += [_Candidate(score[at], at + 0.5, gap, side, height[at]) for at in tops]
        side *= 2
    return found


def _profile(nodes: np.ndarray, spread: np.ndarray, place: _Candidate) -> Step | None:
    """Return the best logistic between two lines, if it alone explains the data."""
    if place.side < _SHORTEST_SIDE:
        return Step(place.at, 0.05)
    reach = place.gap + place.side
    near = np.flatnonzero(np.abs(np.arange(len(nodes)) - place.at) < reach)
    weight, offset = 1 / spread[near], (near - place.at) / reach
    target, grid = (nodes[near] - nodes[near].mean()) * weight, np.linspace(-1, 1, 5)
    centre, slack = place.at, place.gap / 2 + 0.5
    widest = max(place.gap / 2.5, 0.4)
    width, factor = widest / 3, 3.0
    for _ in range(11):
        centres = np.repeat(centre + slack * grid, len(grid))
        widths = np.tile(np.clip(width * factor**grid, 0.05, widest), len(grid))
        rise = np.tanh((near - centres[:, None]) / (2 * widths[:, None]))
        design = np.stack([rise, rise * offset, 0 * rise + offset, 0 * rise + 1], axis=1) * weight
        gram = design @ design.mT + 1e-9 * np.eye(4)
        terms = np.linalg.solve(gram, (design @ target)[..., None])
        costs = np.sum((target - (terms.mT @ design)[:, 0]) ** 2, axis=1)
        best = np.argmin(costs)
        centre, width, slack, factor = centres[best], widths[best], slack * 0.55, factor**0.7
    smooth = offset[:, None] ** np.arange(5) * weight[:, None]
    rival = np.sum((target - smooth @ np.linalg.lstsq(smooth, target)[0]) ** 2)
    allowed = np.sum((1.3 + 2 * _ROUGH * abs(terms[best, 0, 0]) * weight) ** 2)
    is_step = costs[best] < min(allowed, rival - 16 * max(costs[best] / len(near), 1))
    is_step &= width < widest or place.gap <= 1
    # A real filter's edge or shadow is no logistic, but nothing else is so deep and so near an end.
    inward = np.sign(len(nodes) / 2 - place.at)
    is_shadow = min(place.at, len(nodes) - place.at) < _LASTING * len(nodes)
    is_shadow &= inward * place.height > max(_TALL[1] * spread[near].max(), nodes[near].min())
    return Step(float(centre), float(width)) if is_step or is_shadow else None


def _lasts(nodes: np.ndarray, place: _Candidate, length: int) -> bool:
    """Say whether the floors over `length` either way lie as far apart; at a peak they do not."""
    first, levels, slopes = int(place.at + 0.5), [], []
    for run in (
        nodes[max(first - place.gap, 1) - 1 :: -1],
        nodes[min(first + place.gap, len(nodes) - 1) :],
    ):
        cells = bins_of(len(run[:length]), max(length / 16, 3))
        at, means = cells.centres + place.gap, cells.mean(run[:length])
        if len(run) < length / 2:  # too short to show a slope
            levels.append(means.min())
            slopes.append(0.0)
            continue
        corners = lower_hull(at, means)
        a, b = corners[
            np.clip(np.searchsorted(corners, len(at) / 2), 1, len(corners) - 1) + np.array([-1, 0])
        ]
        slopes.append((means[b] - means[a]) / (at[b] - at[a]))
        levels.append(means[a] - slopes[-1] * at[a])
        # Unless the jump is sharper than any peak, each side must itself lie on its floor.
        raised = np.mean(run[: place.side]) - levels[-1] - slopes[-1] * (place.gap + place.side / 2)
        if place.side >= _SHORTEST_SIDE and raised > abs(place.height) / 3:
            return False
    agrees = 1 / _AGREEMENT < (levels[1] - levels[0]) / place.height < _AGREEMENT
    return bool(agrees and abs(sum(slopes)) * length < abs(place.height))
