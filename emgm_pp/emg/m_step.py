"""The M-step for the shared parameters: Newton's method on the sums of a sweep."""

from dataclasses import replace

import numpy as np

from emgm_pp.common.elimination import SharpElimination
from emgm_pp.emg.objective import Estimate, Model, constrain, unconstrain
from emgm_pp.emg.pointwise import GRADIENT, HESSIAN
from emgm_pp.emg.priors import Priors
from emgm_pp.emg.sweep import Sums
from emgm_pp.maths.pairs import diagonal_of, pairs_of, unpack_pairs
from emgm_pp.maths.priors import damped


class ComponentSystem:
    """The curvature in all components' coefficients, with the sharp parts eliminated."""

    def __init__(self, model: Model, curvature: np.ndarray) -> None:
        """`curvature` is the data's in each channel, as `Sums` holds it."""
        self._model = model
        self.sharp = SharpElimination(curvature, model.priors.sharp_precision)

    def matrix(self, prior: np.ndarray) -> np.ndarray:
        """Return the posterior precision of all coefficients, as one square matrix.

        `prior` is their prior's, as (components, basis size, basis size).
        """
        count, size, _ = prior.shape
        _, _, places = pairs_of(count)
        blocks = self._model.cells.products(self.sharp.reduced)[places]
        blocks[range(count), range(count)] += prior
        return damped(blocks.swapaxes(1, 2).reshape(count * size, count * size))


def own_curvature(model: Model, pairs: np.ndarray) -> np.ndarray:
    """Return the data's curvature in each component's coefficients, the others held."""
    return model.cells.products(diagonal_of(pairs))


def shared_log_prior(priors: Priors, estimate: Estimate) -> float:
    offset = estimate.coefficients - priors.coefficient_mean
    quadratic = np.sum(priors.sharp_precision * estimate.sharp**2)
    quadratic -= np.sum(offset * priors.pull(estimate.coefficients))
    return float(_mixture_prior_terms(priors, estimate.mixture)[0].sum() - quadratic / 2)


def mixture_system(
    priors: Priors, mixture: np.ndarray, likelihood: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return which of sigma, lam and eps are free, and the gradient and curvature in those."""
    free = np.array([prior.family != "held" for prior in priors.mixture])
    _, slope, bend = _mixture_prior_terms(priors, mixture)
    curvature = -(unpack_pairs(likelihood[HESSIAN]) + np.diag(bend))
    gradient = likelihood[GRADIENT] + slope
    return free, gradient[free], curvature[np.ix_(free, free)]


def shared_step(model: Model, estimate: Estimate, sums: Sums) -> Estimate:
    """Return the estimate after a Newton step in the components and in sigma, lam and eps."""
    priors = model.priors
    estimate = replace(estimate, mixture=_mixture_step(priors, estimate.mixture, sums.likelihood))
    if model.fixed_components:
        return estimate
    system = ComponentSystem(model, sums.curvature)
    sharp_gradient = sums.gradient[estimate.rank :] - priors.sharp_precision * estimate.sharp
    of_data = system.sharp.reduced_gradient(sums.gradient, sharp_gradient) @ model.basis
    gradient = priors.pull(estimate.coefficients) + of_data
    step = np.linalg.solve(system.matrix(priors.coefficient_precision), gradient.ravel())
    step = step.reshape(gradient.shape)
    sharp_step = system.sharp.sharp_change(sharp_gradient, step @ model.basis.T)
    return replace(
        estimate, coefficients=estimate.coefficients + step, sharp=estimate.sharp + sharp_step
    )


def _mixture_prior_terms(priors: Priors, mixture: np.ndarray) -> np.ndarray:
    return np.transpose([p.terms(value) for p, value in zip(priors.mixture, mixture, strict=True)])


def _mixture_step(priors: Priors, mixture: np.ndarray, likelihood: np.ndarray) -> np.ndarray:
    free, gradient, curvature = mixture_system(priors, mixture, likelihood)
    if not free.any():
        return mixture
    # Away from the optimum the curvature has either sign; its size still gives an ascent.
    sizes, axes = np.linalg.eigh(curvature)
    along = axes.T @ gradient
    step = np.zeros(3)
    step[free] = axes @ (along / np.maximum(np.abs(sizes), np.abs(along) + 1e-300))
    return np.where(free, constrain(unconstrain(mixture) + step), mixture)
