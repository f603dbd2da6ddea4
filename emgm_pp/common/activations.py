"""Weighted least squares for each spectrum's activations, with the components held."""

from typing import NamedTuple

import numpy as np

from emgm_pp.common.bounds import non_negative
from emgm_pp.maths.pairs import pair_products, unpack_pairs
from emgm_pp.maths.priors import damped


class ActivationPrior(NamedTuple):
    """An independent Gaussian for each component's activation."""

    mean: np.ndarray  # (components,)
    precision: np.ndarray  # (components,), or a row of those for each spectrum
    blanks: range = range(0)  # the components whose activations may not be negative


def activation_curvature(
    weight: np.ndarray, components: np.ndarray, precision: np.ndarray
) -> np.ndarray:
    """Return the posterior precision of the activations: (spectra, components, components)."""
    of_data = unpack_pairs(weight @ pair_products(components).T)
    of_prior = precision[..., None] * np.eye(len(components))
    return damped(of_data + of_prior)


def best_activations(
    start: np.ndarray,
    weight: np.ndarray,
    left: np.ndarray,
    components: np.ndarray,
    prior: ActivationPrior,
) -> np.ndarray:
    """Return the activations that best fit some targets, as (spectra, components).

    `left` is what `start @ components` leaves of the targets, and `weight` is their precision.
    Both are (spectra, points).
    """
    curvature = activation_curvature(weight, components, prior.precision)
    gradient = (weight * left) @ components.T + prior.precision * (prior.mean - start)
    best = start + np.linalg.solve(curvature, gradient[..., None])[..., 0]
    if prior.blanks:
        is_out_of_bounds = (best[:, prior.blanks] < 0).any(axis=1)
        for row in np.flatnonzero(is_out_of_bounds):
            best[row] = non_negative(best[row], curvature[row], prior.blanks)
    return best
