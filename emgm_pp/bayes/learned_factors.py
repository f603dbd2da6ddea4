"""The components of a learned fit as PyMC variables, under the priors that the fit gave them."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from emgm_pp.bayes.whitening import starting_at, whitened_normal
from emgm_pp.learned.estimator import LearnedEstimator
from emgm_pp.record import Record


def component_change(record: Record) -> Any:
    """Return the components less the fit's, in units of the noise and in the user's order."""
    estimator: LearnedEstimator = record.outcome.estimator
    fit = estimator.component_fit
    if fit is None:
        return pt.zeros(estimator.components.shape)

    def ordered(array: np.ndarray) -> np.ndarray:
        return record.spectra.cleaner.restore(array).copy()

    elimination = fit.elimination()
    standard = whitened_normal(
        "components_whitened",
        centre=fit.standard.ravel(),
        curvature=fit.precision(elimination, estimator.held.weigher),
        precision=np.eye(fit.standard.size),
        pull=-fit.standard.ravel(),
    ).reshape(fit.standard.shape)
    coefficients = (fit.roots * standard[:, None, :]).sum(axis=-1)
    smooth = pt.dot(coefficients, ordered(fit.functions))
    if not estimator.has_sharp_parts:
        return smooth

    # The sharp parts give way to the smooth ones, and are otherwise free channel by channel.
    shear = ordered(elimination.shear.transpose(1, 2, 0)[:, : len(fit.roots)])
    given_way = -(shear * smooth).sum(axis=1)
    spread = ordered(np.sqrt(np.diagonal(elimination.covariance, axis1=1, axis2=2).T))
    prior_mean = -(ordered(fit.sharp_offset) + given_way) / spread
    prior_spread = ordered(np.sqrt(fit.sharp_variance)) / spread
    own = starting_at(0 * spread, "substrate_whitened", pm.Normal, prior_mean, prior_spread)
    return pt.concatenate([smooth, given_way + spread * own])
