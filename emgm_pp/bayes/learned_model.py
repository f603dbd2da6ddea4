"""The learned estimator in PyMC: its weighted least squares, and the error that they cannot see.

The network's weights and targets are taken as given. The fit makes two solves with them, and the
log likelihood is the sum of the two:

    the activations V, for the sample's components:  - Σ w (y - h - V Û)² / 2
    the components U, for the fitted activations:    - Σ p w (y - h - V̂ U)² / 2

h is what the peaks add, so that y - h is the target. p is the factor from `learned.pooling`.
"""

from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from emgm_pp.bayes.distribution import EMGMixture
from emgm_pp.bayes.factors import Dimensions, add_activations, add_components, add_dimensions
from emgm_pp.bayes.learned_factors import component_change
from emgm_pp.bayes.observed import Observed
from emgm_pp.bayes.predicted import expected_peaks
from emgm_pp.bayes.weighted import correlated_normals
from emgm_pp.bayes.whitening import whitened_scalar
from emgm_pp.learned.estimator import LearnedEstimator
from emgm_pp.maths.priors import ScalarPrior
from emgm_pp.record import Record
from emgm_pp.uncertainty.hidden import HiddenError, LearnedPosterior, LeastSquares
from emgm_pp.uncertainty.learned_errors import LearnedErrors
from emgm_pp.uncertainty.waves import WAVES


class _Solve(NamedTuple):
    background: Any  # that it fits to the targets, in the user's units and order
    pooling: np.ndarray | float  # the factor of the weights, over the sorted channels


def add_learned_model(record: Record, is_weighted: bool) -> None:
    estimator: LearnedEstimator = record.outcome.estimator
    own = record.outcome.own
    data = Observed(record)
    posterior = LearnedPosterior(record)
    squares = posterior.least_squares(data.block, own)

    dims = add_dimensions(record)
    prior = estimator.held.prior_at(own.weighed_at)
    activations = add_activations(record, prior, squares.curvature, dims)
    components = add_components(record, component_change(record), dims)
    product = pt.dot(activations, components)
    background = product + _add_hidden_error(posterior.hidden_error(squares), dims)
    if np.isfinite(own.lowest).any():
        background = pt.maximum(background, own.lowest)
    layout = record.spectra.layout
    pm.Deterministic("background", background.reshape(layout.shape), dims=layout.dims)
    noise_factor = _add_sigma(record) / record.scalars["sigma"]

    if is_weighted:
        solves = _solves(record, activations, components)
        _add_data(data, squares, solves, background, noise_factor)
    else:
        errors = LearnedErrors(record.outcome, record.unit, record.options.noise)
        mixture = errors.mixture(data.block, own)
        variance, lam, eps = map(data.arranged, mixture.parameters(np.ones(3)))
        sigma = noise_factor * record.scalars["sigma"] * np.sqrt(variance)
        mu = data.selected(data.sign * product)
        EMGMixture(data.name, mu, sigma, lam / data.unit, eps, **data.keywords())


def _add_hidden_error(hidden: HiddenError, dims: Dimensions) -> Any:
    pm.modelcontext(None).add_coord("hidden_wave", np.arange(WAVES))
    own = pm.Normal("hidden_error", dims=(*dims.spectra, "hidden_wave"))
    common = pm.Normal("hidden_error_common", dims="hidden_wave")
    return hidden.curves(own.reshape(hidden.own_sizes.shape), common, pt)


def _add_sigma(record: Record) -> Any:
    """The fit has measured it, under any prior of the user's. Its mode is the fit's value."""
    sigma = record.scalars["sigma"]
    error = record.outcome.estimator.noise.log_error
    if not error:
        return whitened_scalar("sigma", ScalarPrior("held", sigma), sigma, error)
    measured = ScalarPrior("lognorm", error, sigma * np.exp(error**2))
    return whitened_scalar("sigma", measured, sigma, error)


def _solves(record: Record, activations: Any, components: Any) -> list[_Solve]:
    estimator: LearnedEstimator = record.outcome.estimator
    solved_for = record.unit * record.spectra.cleaner.restore(estimator.solved_for)
    solves = [_Solve(pt.dot(activations, solved_for), 1.0)]
    fit = estimator.component_fit
    if fit is not None and fit.pooling.any():
        solves.append(_Solve(pt.dot(record.outcome.own.activations, components), fit.pooling))
    return solves


def _add_data(
    data: Observed, squares: LeastSquares, solves: list[_Solve], background: Any, noise_factor: Any
) -> None:
    """A weight says how well a point tells the background, and not how noisy it is.

    So predictive draws do not come from the weights. They are the background, the peaks, and noise.
    """
    weights = [data.arranged(solve.pooling * squares.weight / data.unit**2) for solve in solves]
    added_by_peaks = data.arranged(data.unit * (data.block.y - squares.targets))
    means = [data.selected(data.sign * solve.background) + added_by_peaks for solve in solves]

    corrected = squares.corrected
    share = data.arranged(corrected.peak_share)
    on_peaks = data.arranged(data.unit * (data.block.y - corrected.y + expected_peaks(corrected)))
    signal = (1 - share) * data.selected(data.sign * background) + share * on_peaks
    noise = noise_factor * data.arranged(data.unit * np.sqrt(corrected.variance))

    def draws(signal: Any, noise: Any, *unused: Any) -> Any:
        return signal + noise * correlated_normals(share.shape, corrected.correlation)

    def logp(value: Any, signal: Any, noise: Any, *means: Any) -> Any:
        pairs = zip(weights, means, strict=True)
        return -sum(weight * (value - mean) ** 2 for weight, mean in pairs) / 2

    pm.CustomDist(
        data.name,
        signal,
        noise,
        *means,
        dist=draws,
        logp=logp,
        class_name="WeightedLeastSquares",
        **data.keywords(),
    )
