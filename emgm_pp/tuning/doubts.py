"""Measures how far the local model's errors exceed those of independent points."""

import numpy as np

from emgm_pp.em.residuals import MixturePoints
from emgm_pp.em.sweep import Sweep
from emgm_pp.prepare.blocks import Block

_NUDGE = 0.1  # in units of the noise
_MOST_FEEDBACK = 0.7


def feedback(sweep: Sweep, block: Block, activations: np.ndarray) -> float:
    """Return how much of an error in the pilot is inherited by the fit that builds on it.

    Peaks are found above the pilot's background. Where that lies too high, fewer are found, and
    the next fit lies too high as well; so errors grow by 1 / (1 - feedback).
    """
    nudge, backgrounds = _NUDGE * sweep.mixture[0], []
    for shift in (-nudge, nudge):
        points = sweep.residuals.points(block._replace(y=block.y - shift), activations)
        improved, terms = sweep.improve(block.y, points, activations)
        backgrounds.append(improved[:, :-1] @ sweep.components)
    followed = np.average(backgrounds[1] - backgrounds[0], weights=terms.weight + 1e-100)
    return float(np.clip(followed / (2 * nudge), 0, _MOST_FEEDBACK))


def sharedness(points: MixturePoints, sigma: float) -> float:
    """Return the share of the variation in the points' weights that all spectra have in common."""
    assert points.flank_variance is not None
    weights = 1 / (1 + points.flank_variance / (sigma**2 * points.noise_variance))
    return float(weights.mean(axis=0).var() / max(weights.var(), 1e-12))
