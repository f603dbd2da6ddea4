"""Steps in the background: a change of detector or grating, a filter's edge, a beam stop.

The network says in which bins there is one. Least squares then gives its exact place and width.
"""

from itertools import compress

import numpy as np

from emgm_pp.model.grid import BINS, Grid
from emgm_pp.model.smoothness import OVER_PEAKS, Step
from emgm_pp.options import MOST_STEPS

_SUDDEN = 1e-7  # a width that no channel lies within
_POSSIBLE, _LIKELY = -3.5, 0.5  # log odds; between them, only a plain jump counts
_PAST_A_PEAK = 0.03  # of the axis
_TRIED = 7  # places, and widths, in each round of the search


def find_steps(
    odds: np.ndarray,
    spectrum: np.ndarray,
    grid: Grid,
    given: tuple[float, ...] | None,
    peak_width: float,
) -> tuple[Step, ...]:
    """Return the steps of a mean `spectrum`, given each bin's log odds of one.

    A place that was `given` is taken at its word, unless the data show the step close by.
    """
    runs = np.flatnonzero(np.diff(odds > _POSSIBLE, prepend=False, append=False)).reshape(-1, 2)
    found = {}
    for low, high in runs[:MOST_STEPS]:
        core = low + np.flatnonzero(odds[low:high] > odds[low:high].max() - 2)
        ends = core[0] / BINS, (core[-1] + 1) / BINS
        if jump := _plain_jump(spectrum, grid.places, *ends):
            found[low / BINS, high / BINS] = jump
        elif odds[core].max() > _LIKELY:
            found[low / BINS, high / BINS] = _profile(spectrum, grid.places, *ends)
    if given is None:
        # Two within a peak's reach of each other are its edges.
        centres = np.array([step.centre for step in found.values()])
        near = np.abs(centres - centres[:, None]) < OVER_PEAKS * peak_width
        return tuple(compress(found.values(), near.sum(axis=1) < 2))
    steps = (
        next((step for (low, high), step in found.items() if low < at < high), Step(at, _SUDDEN))
        for at in grid.place_of(np.array(given)).tolist()
    )
    return tuple(dict.fromkeys(steps))


def _plain_jump(spectrum: np.ndarray, places: np.ndarray, low: float, high: float) -> Step | None:
    """Return the jump between two channels of a stretch, if the data are level on both sides."""
    at = np.flatnonzero((places > low - 1 / BINS) & (places < high + 1 / BINS))
    at = at[(at >= 2 * _TRIED) & (at <= len(places) - 2 * _TRIED)]
    if not at.size:
        return None
    around = spectrum[at[:, None] + np.arange(-2 * _TRIED, 2 * _TRIED)]
    before, jumps, after = np.abs(np.diff(around.reshape(len(at), 4, -1).mean(axis=2))).T
    best, noise = np.argmax(jumps), np.median(np.abs(np.diff(around)))
    if jumps[best] < max(3 * noise, 3.5 * before[best], 3.5 * after[best]):
        return None
    # An edge that is merely steep takes more than one channel.
    is_sudden = abs(spectrum[at[best]] - spectrum[at[best] - 1]) > jumps[best] - 3 * noise
    return Step(float(places[at[best] - 1 : at[best] + 1].mean()), _SUDDEN) if is_sudden else None


def _profile(spectrum: np.ndarray, places: np.ndarray, low: float, high: float) -> Step:
    """Return the logistic between two straight lines that best fits the data near a stretch."""
    centre, slack = (low + high) / 2, (high - low) / 2 + 1 / BINS
    nearest = np.sort(np.abs(places - centre))[min(_TRIED, len(places) - 1)]
    near = np.abs(places - centre) <= max(2.5 * slack, nearest)
    t, y = places[near], spectrum[near]
    around = spectrum[np.abs(places - centre) <= max(2.5 * slack, nearest, _PAST_A_PEAK)]
    lower, upper = sorted(np.median(side) for side in np.array_split(around, 4)[::3])
    if y.max() > 3 * upper - 2 * lower + 6 * np.median(np.abs(np.diff(y))):
        # A peak hides the profile, but a sudden jump still shows in the third differences.
        kinks = np.abs(np.diff(y, 3))
        at = np.argmax(kinks) + 1
        is_clear = kinks.max() > 5 * np.median(kinks)
        return Step(float(t[at : at + 2].mean()) if is_clear else centre, _SUDDEN)
    y = y - y.mean()
    offset = (t - centre) / slack

    def best_of(centres: np.ndarray, widths: np.ndarray) -> tuple[float, Step]:
        rise = np.tanh((t - centres[:, None]) / (2 * widths[:, None]))
        design = np.stack(np.broadcast_arrays(rise, rise * offset, offset, 1.0), axis=1)
        pull = design @ y
        terms = np.linalg.solve(design @ design.mT + 1e-9 * np.eye(4), pull[..., None])[..., 0]
        costs = y @ y - np.vecdot(terms, pull)
        best = np.argmin(costs)
        return costs[best], Step(float(centres[best]), float(widths[best]))

    jumps = np.argsort(-np.abs(np.diff(y)))[:_TRIED]
    sudden_cost, sudden = best_of((t[jumps] + t[jumps + 1]) / 2, np.full(len(jumps), _SUDDEN))
    step, spread = Step(centre, slack / 8), np.linspace(-1, 1, _TRIED)
    for narrowing in 0.5 ** np.arange(_TRIED):
        centres, factors = np.meshgrid(slack * narrowing * spread, 6.0 ** (narrowing * spread))
        widths = np.minimum(step.width * factors.ravel(), slack)
        cost, step = best_of(step.centre + centres.ravel(), widths)
    # A width is one more parameter, and must explain more than noise would.
    return step if cost * (1 + 10 / len(y)) < sudden_cost else sudden
