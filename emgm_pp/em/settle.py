"""Fits each spectrum to known components, with the mixture following its own residuals."""

import numpy as np

from emgm_pp.em.quality import Quality, assess
from emgm_pp.em.residuals import MixturePoints
from emgm_pp.em.sweep import Sweep
from emgm_pp.spectra.blocks import Block, MemorySource

_ROUNDS, _UNDAMPED = 14, 7
_SETTLED = 0.02  # RMS change of the background, in units of the noise


def settle(sweep: Sweep, block: Block) -> tuple[np.ndarray, tuple[()]]:
    """Return the block's activations, then the columns of `Quality`.

    Each spectrum stops by itself, so its result does not depend on the rest of the block.
    """
    activations = sweep.first_activations(block)
    quality = np.empty((len(block.y), len(Quality._fields)))
    gram = sweep.components @ sweep.components.T / block.y.shape[1]
    moving = np.arange(len(block.y))
    for number in range(_ROUNDS):
        part = block if len(moving) == len(block.y) else MemorySource.of(block).take(moving)
        points = sweep.residuals.points(part, activations[moving])
        assert isinstance(points, MixturePoints)
        improved, terms = sweep.improve(part.y, points, activations[moving])
        step = improved - activations[moving]
        # A peak on the edge of detection can flip back and forth; short steps end that.
        activations[moving] += step if number < _UNDAMPED else step / 2

        variance = sweep.mixture[0] ** 2 * points.noise_variance
        change = np.vecdot(step @ gram, step) / variance.mean(axis=1)
        done = (change < _SETTLED**2) | (number == _ROUNDS - 1)
        if done.any():
            level, noise = improved @ sweep.components, np.sqrt(variance)
            quality[moving] = assess(part.y, level, noise, terms.weight / points.power)
        moving = moving[~done]
        if not moving.size:
            break
    return np.column_stack([activations, quality]), ()
