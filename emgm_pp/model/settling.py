"""Fits each spectrum to known components, with the peaks following its own residuals."""

from functools import partial

import numpy as np

from emgm_pp.em.newton import newton_steps
from emgm_pp.em.quality import Quality, assess
from emgm_pp.em.settle import settle
from emgm_pp.em.sweep import Sweep
from emgm_pp.model.mixture import Mixture
from emgm_pp.model.weighing import Gridded
from emgm_pp.spectra.blocks import Block, Source

_MOST_ROUNDS = 6
_MOST_SHARE = 0.5  # of a round's change, that the next is taken to repeat
_SETTLED = 0.08  # RMS change that the next round would make, in units of a bin's noise


def settle_all(source: Source, settler: Sweep) -> tuple[np.ndarray, Quality, np.ndarray]:
    """Return each spectrum's activations, their quality, and the lowest of its data."""
    rows, _ = source.reduce(partial(_settle_block, settler))
    count = len(settler.mean)
    return rows[:, :count].copy(), Quality(*rows[:, count:-1].T.copy()), rows[:, -1].copy()


def _settle_block(settler: Sweep, block: Block) -> tuple[np.ndarray, tuple[()]]:
    is_local = isinstance(settler.residuals, Mixture) and settler.residuals.is_local
    rows = _settle_local(settler, block) if is_local else settle(settler, block)[0]
    return np.column_stack([rows, np.fmin.reduce(block.y, axis=1)]), ()


def _settle_local(settler: Sweep, block: Block) -> np.ndarray:
    """Each spectrum stops by itself, so its result does not depend on the rest of the block."""
    mixture, count = settler.residuals, len(settler.components)
    assert isinstance(mixture, Mixture) and mixture.peaks is not None
    activations, bins = (
        settler.first_activations(block),
        mixture.peaks.widths.bins(block.y.shape[1]),
    )
    whole = Gridded.of(block, activations[:, :count] @ settler.components, mixture.noise, bins)
    components = bins.mean(settler.components)
    gram, variance = components @ components.T, np.vecdot(whole.noise, whole.noise)
    moving, earlier = np.arange(len(block.y)), np.zeros((len(block.y), count))
    for number in range(_MOST_ROUNDS):
        is_all = len(moving) == len(block.y)
        data = whole if is_all else whole.subset(moving)
        step, latest = _round(settler, mixture, data, components, activations[moving])
        if is_all:
            weight = latest
        else:
            weight[moving] = latest
        # Each round's change is about the same share of the one before, so the rest is foreseen.
        change = step[:, :count]
        pairs = (change, change), (earlier, earlier), (change, earlier)
        now, before, along = (np.vecdot(a @ gram, b) for a, b in pairs)
        goes_on = now * now > _SETTLED**2 * variance[moving] * np.maximum(before, now)
        goes_on &= number < _MOST_ROUNDS - 1
        share = (along / (before + 1e-300)).clip(0, _MOST_SHARE) * ~goes_on
        activations[moving] += step / (1 - share[:, None])
        moving, earlier = moving[goes_on], change[goes_on]
        if not moving.size:
            break
    if blanks := settler.prior.blanks:
        activations[:, blanks] = np.maximum(activations[:, blanks], 0)
    quality = assess(whole.y, activations[:, :count] @ components, whole.noise, weight)
    return np.column_stack([activations, quality])


def _round(
    settler: Sweep, mixture: Mixture, data: Gridded, components: np.ndarray, start: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the step to the best fit, given the peaks above the start, and the weights."""
    assert mixture.peaks is not None
    level, misfit = start[:, :-1] @ components, mixture.substrate_misfit(start, data.grid)
    weighed = data.weigh(level, start[:, -1], mixture.peaks, misfit)
    regressors = components, weighed.tail
    steps = newton_steps(weighed.score, weighed.weight, *regressors, start, settler.prior)
    return steps.step, weighed.weight
