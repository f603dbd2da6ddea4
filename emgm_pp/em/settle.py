"""Fits each spectrum to known components, with the mixture following its own residuals."""

from typing import NamedTuple

import numpy as np

from emgm_pp.em.residuals import MixturePoints
from emgm_pp.em.start import quantile_activations
from emgm_pp.em.sweep import Sweep, residual_of
from emgm_pp.prepare.blocks import Block

_ROUNDS, _UNDAMPED = 14, 7
_SETTLED = 0.01  # RMS change of the background, in units of the noise
DESCRIPTORS = 2


class Quality(NamedTuple):
    """How well each spectrum is described."""

    support: np.ndarray  # the share of its points that the background rests on
    overshoot: np.ndarray  # mean square of what lies under the background; 1 for clean noise

    def usual(self, rows: np.ndarray) -> "Quality":
        """Return the worst that is usual among these spectra."""
        support, overshoot = self.support[rows], self.overshoot[rows]
        return Quality(np.quantile(support, [0.02]), np.quantile(overshoot, [0.98]))

    def poor_beside(self, usual: "Quality") -> np.ndarray:
        """Say which spectra fit clearly worse than is usual."""
        return (self.support < 0.4 * usual.support) | (
            self.overshoot > 1 + 2 * np.maximum(usual.overshoot, 1)
        )


def settle(sweep: Sweep, block: Block) -> tuple[np.ndarray, tuple[()]]:
    """Return the block's activations, then the two columns of `Quality`.

    Each spectrum stops by itself, so its result does not depend on the rest of the block.
    """
    count = len(sweep.components)
    activations = np.tile(sweep.mean, (len(block.y), 1))
    activations[:, :count] = quantile_activations(block, sweep.components, sweep.precision[:count])
    quality = np.empty((len(block.y), DESCRIPTORS))
    gram = sweep.components @ sweep.components.T / block.y.shape[1]
    moving = np.arange(len(block.y))
    for number in range(_ROUNDS):
        part = Block(block.y[moving], None if block.noise is None else block.noise[moving])
        points = sweep.residuals.points(part, activations[moving])
        assert isinstance(points, MixturePoints)
        improved, terms = sweep.improve(part.y, points, activations[moving])
        step = improved - activations[moving]
        # A peak on the edge of detection can flip back and forth; short steps end that.
        activations[moving] += step if number < _UNDAMPED else step / 2

        variance = sweep.mixture[0] ** 2 * points.noise_variance
        change = np.vecdot(step[:, :count] @ gram, step[:, :count]) / variance.mean(axis=1)
        done = (change < _SETTLED**2) | (number == _ROUNDS - 1)
        if done.any():
            under = np.fmin(residual_of(part.y, improved, sweep.components, None), 0)
            valid = np.where(terms.sums[:, 1] > 0, terms.sums[:, 1], np.nan)
            sums = np.column_stack(
                [
                    np.vecdot(terms.weight, variance) / points.power,
                    2 * np.vecdot(under, under / variance),
                ]
            )
            quality[moving[done]] = (sums / valid[:, None])[done]
        moving = moving[~done]
        if not moving.size:
            break
    return np.column_stack([activations, quality]), ()
