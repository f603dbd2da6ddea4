"""Steps in the background: a change of detector or grating, a filter's edge, a beam stop.

The network says in which bins there is one. Least squares then gives its exact place and width.
Places and widths are shares of the axis.
"""

from itertools import compress

import numpy as np

from emgm_pp.learned.grid import BINS, Grid
from emgm_pp.learned.smoothness import OVER_PEAKS, Step
from emgm_pp.options import MOST_STEPS

SUDDEN = 1e-7  # a width that no channel lies within
_POSSIBLE, _LIKELY = -3.5, 0.5  # log odds; between them, only a plain jump counts
_CORE = 2.0  # log odds under the highest of a run of bins, within which the step may lie
_RUN = 7  # channels whose mean gives the level beside a jump
_CLEAR = 3.0  # times the noise
_OVER_SLOPE = 3.5  # times the change of level on either side, which a mere slope would share
_PAST_A_PEAK = 0.03  # how far from a step its two levels are judged, at the least
_TRIED = 7  # places and widths in each round of the search, and the number of rounds


def find_steps(
    odds: np.ndarray,
    spectrum: np.ndarray,
    grid: Grid,
    given: tuple[float, ...] | None,
    peak_width: float,
) -> tuple[Step, ...]:
    """Return the steps of a mean `spectrum`, given each bin's log odds of one.

    An x that was `given` is taken at its word, unless the data show the step close by.
    """
    found = _steps_by_stretch(odds, spectrum, grid.places)
    if given is None:
        # Two within a peak's reach of each other are its edges.
        centres = np.array([step.centre for step in found.values()])
        is_near = np.abs(centres - centres[:, None]) < OVER_PEAKS * peak_width
        return tuple(compress(found.values(), is_near.sum(axis=1) < 2))
    steps = []
    for place in grid.place_of(np.array(given)).tolist():
        close_by = [step for (low, high), step in found.items() if low < place < high]
        steps.append(close_by[0] if close_by else Step(place, SUDDEN))
    return tuple(dict.fromkeys(steps))


def _steps_by_stretch(
    odds: np.ndarray, spectrum: np.ndarray, places: np.ndarray
) -> dict[tuple[float, float], Step]:
    """Look for a step in each run of bins where one is possible. The keys are the runs' ends."""
    changes = np.diff(odds > _POSSIBLE, prepend=False, append=False)
    found = {}
    for start, stop in np.flatnonzero(changes).reshape(-1, 2)[:MOST_STEPS]:
        highest = odds[start:stop].max()
        core = start + np.flatnonzero(odds[start:stop] > highest - _CORE)
        low = core[0] / BINS
        high = (core[-1] + 1) / BINS
        step = _plain_jump(spectrum, places, low, high)
        if step is None and highest > _LIKELY:
            step = _profile(spectrum, places, low, high)
        if step is not None:
            found[start / BINS, stop / BINS] = step
    return found


def _plain_jump(spectrum: np.ndarray, places: np.ndarray, low: float, high: float) -> Step | None:
    """Return the jump between two channels of a stretch, if the data are level on both sides."""
    channels = np.flatnonzero((places > low - 1 / BINS) & (places < high + 1 / BINS))
    channels = channels[(channels >= 2 * _RUN) & (channels <= len(places) - 2 * _RUN)]
    if not channels.size:
        return None
    around = spectrum[channels[:, None] + np.arange(-2 * _RUN, 2 * _RUN)]
    levels = around.reshape(len(channels), 4, _RUN).mean(axis=2)
    before, across, after = np.abs(np.diff(levels)).T
    noise = np.median(np.abs(np.diff(around)))
    best = np.argmax(across)
    if across[best] < max(_CLEAR * noise, _OVER_SLOPE * before[best], _OVER_SLOPE * after[best]):
        return None
    # An edge that is merely steep takes more than one channel.
    pair = slice(channels[best] - 1, channels[best] + 1)
    is_sudden = np.ptp(spectrum[pair]) > across[best] - _CLEAR * noise
    return Step(float(places[pair].mean()), SUDDEN) if is_sudden else None


def _profile(spectrum: np.ndarray, places: np.ndarray, low: float, high: float) -> Step:
    """Return the logistic between two straight lines that best fits the data near a stretch."""
    centre = (low + high) / 2
    slack = (high - low) / 2 + 1 / BINS
    distances = np.abs(places - centre)
    reach = max(2.5 * slack, np.sort(distances)[min(_RUN, len(places) - 1)])
    near = places[distances <= reach]
    y = spectrum[distances <= reach]
    if _has_peak(y, spectrum[distances <= max(reach, _PAST_A_PEAK)]):
        # A peak hides the profile, but a sudden jump still shows in the third differences.
        kinks = np.abs(np.diff(y, 3))
        first = np.argmax(kinks) + 1
        is_clear = kinks.max() > 5 * np.median(kinks)
        return Step(float(near[first : first + 2].mean()) if is_clear else centre, SUDDEN)

    def best_of(centres: np.ndarray, widths: np.ndarray) -> tuple[float, Step]:
        costs = _misfits(y, (near - centre) / slack, (near - centres[:, None]) / widths[:, None])
        best = np.argmin(costs)
        return costs[best], Step(float(centres[best]), float(widths[best]))

    jumps = np.argsort(-np.abs(np.diff(y)))[:_TRIED]
    sudden_cost, sudden = best_of((near[jumps] + near[jumps + 1]) / 2, np.full(len(jumps), SUDDEN))

    gradual = Step(centre, slack / 8)
    for narrowing in 0.5 ** np.arange(_TRIED):
        spread = narrowing * np.linspace(-1, 1, _TRIED)
        moves, factors = np.meshgrid(slack * spread, 6.0**spread)
        widths = np.minimum(gradual.width * factors.ravel(), slack)
        cost, gradual = best_of(gradual.centre + moves.ravel(), widths)
    # A width is one more parameter, and must explain more than noise would.
    return gradual if cost * (1 + 10 / len(y)) < sudden_cost else sudden


def _has_peak(y: np.ndarray, around: np.ndarray) -> bool:
    """Say whether `y` rises over the upper level around it by twice the step, and the noise."""
    first, _, _, last = np.array_split(around, 4)
    lower, upper = sorted([np.median(first), np.median(last)])
    noise = np.median(np.abs(np.diff(y)))
    return bool(y.max() > upper + 2 * (upper - lower) + 2 * _CLEAR * noise)


def _misfits(y: np.ndarray, offset: np.ndarray, in_widths: np.ndarray) -> np.ndarray:
    """Return the squared residual of each trial, for two lines in `offset` joined by a logistic.

    `in_widths` is (trials, channels): the distance from each trial's centre.
    """
    y = y - y.mean()
    rise = np.tanh(in_widths / 2)
    design = np.stack(np.broadcast_arrays(rise, rise * offset, offset, 1.0), axis=1)
    pull = design @ y
    amounts = np.linalg.solve(design @ design.mT + 1e-9 * np.eye(4), pull[..., None])[..., 0]
    return y @ y - np.vecdot(amounts, pull)
