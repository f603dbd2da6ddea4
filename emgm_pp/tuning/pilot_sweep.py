"""The pilot's pass over a block, which gathers more than the EM's does."""

from typing import NamedTuple

import numpy as np

from emgm_pp.em.residuals import MixturePoints
from emgm_pp.em.sweep import Sweep, normal_equations, sums_of
from emgm_pp.prepare.blocks import Block


class PilotRows(NamedTuple):
    """What is learned of each spectrum."""

    activations: np.ndarray
    tail_variance: np.ndarray  # posterior, of the Lorentzian share
    weight: np.ndarray  # summed over the channels
    scores: np.ndarray  # the gradient in the basis

    @classmethod
    def split(cls, rows: np.ndarray, size: int) -> "PilotRows":
        return cls(rows[:, : -size - 2], rows[:, -size - 2], rows[:, -size - 1], rows[:, -size:])


class PilotSums(NamedTuple):
    """Sums over spectra. A last row, after the components', belongs to the faint shared peaks."""

    gradient: np.ndarray
    curvature: np.ndarray
    tail_cross: np.ndarray  # curvature between each row and the Lorentzian share
    tail_terms: np.ndarray  # gradient and curvature in that share
    strength_terms: np.ndarray  # the number of spectra, and their summed squared peak strength
    channel_weight: np.ndarray  # each spectrum's weights scaled to sum to one


def pilot_sweep(
    sweep: Sweep, basis: np.ndarray, block: Block, activations: np.ndarray
) -> tuple[np.ndarray, PilotSums]:
    """Sweep a block, with the mixture taken from the very activations being improved."""
    points = sweep.residuals.points(block, activations)
    assert isinstance(points, MixturePoints)
    assert points.strength is not None
    activations, terms = sweep.improve(block.y, points, activations)
    gradient, curvature = normal_equations(terms, sweep.components, sweep.pairs, points.tail)
    tail_variance = np.linalg.inv(curvature + np.diag(sweep.precision))[:, -1, -1]
    weight = terms.weight.sum(axis=1) + 1e-100
    regressors = np.column_stack([activations[:, :-1], points.strength])
    return np.column_stack([activations, tail_variance, weight, terms.score @ basis]), PilotSums(
        *sums_of(terms, regressors)[1:],
        regressors.T @ (terms.weight * points.tail),
        np.array([gradient[:, -1].sum(), curvature[:, -1, -1].sum()]),
        np.array([len(weight), points.strength @ points.strength]),
        (1 / weight) @ terms.weight,
    )
