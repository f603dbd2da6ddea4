"""The factors of the paper's model as PyMC variables, centred and scaled at the EM's optimum."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy.linalg import block_diag

from emgm_pp.bayes.factors import add_activations, add_components, add_dimensions
from emgm_pp.bayes.gauge import PinnedNormal
from emgm_pp.bayes.observed import Observed
from emgm_pp.bayes.whitening import whitened_normal
from emgm_pp.common.activations import ActivationPrior
from emgm_pp.emg.fit import EmgEstimator
from emgm_pp.emg.m_step import ComponentSystem
from emgm_pp.maths.pairs import diagonal_of
from emgm_pp.record import Record
from emgm_pp.uncertainty.emg_errors import EmgErrors


def add_factors(record: Record, data: Observed, prefix: str = "") -> Any:
    """Add the factors to the current model. Their names begin with `prefix`.

    Returns the background in the user's shape and units.
    """
    priors = record.outcome.estimator.model.priors
    prior = ActivationPrior(priors.activation_mean, priors.activation_precision)
    curvature = EmgErrors(record.outcome).activation_curvature(data.block, record.outcome.own)
    dims = add_dimensions(record, prefix)
    activations = add_activations(record, prior, curvature, dims, prefix)
    components = add_components(record, _component_change(record, prefix), dims, prefix)
    return pt.dot(activations, components).reshape(record.spectra.layout.shape)


def _component_change(record: Record, prefix: str) -> Any:
    """Return the components less the EM's, in units of the noise and in the user's order."""
    if record.outcome.is_applied:
        return pt.zeros(record.outcome.components.shape)
    estimator: EmgEstimator = record.outcome.estimator
    model = estimator.model
    estimate = estimator.estimate
    priors = model.priors
    rank = estimate.rank
    restore = record.spectra.cleaner.restore
    system = ComponentSystem(model, estimator.sums.curvature)
    basis = restore(model.basis.T).copy()
    sharp = restore(estimate.sharp).copy()
    precision = priors.coefficient_precision.copy()
    pull = priors.pull(estimate.coefficients)
    if len(sharp):
        # The gauge ties a substrate's two parts. As a prior of the sharp part given the smooth
        # one it is normalised, so the smooth part's prior must take up what that divides out.
        gauge = _substrate_gauge(record)
        pins = gauge.pins_of_mean()
        projected = basis @ pins
        precision[rank:] += projected @ projected.mT
        pull[rank:] += np.einsum("sbk,snk,sn->sb", projected, pins, sharp)

    coefficients = whitened_normal(
        f"{prefix}components_whitened",
        centre=estimate.coefficients.ravel(),
        curvature=system.matrix(precision),
        precision=block_diag(*precision),
        pull=pull.ravel(),
    )
    smooth = pt.dot(coefficients.reshape(estimate.coefficients.shape), basis)
    if not len(sharp):
        return smooth

    # The sharp parts give way to the smooth ones, and are otherwise free channel by channel.
    giving = -(restore(system.sharp.shear.transpose(1, 2, 0)).copy() * smooth).sum(axis=1)
    scale = restore(np.sqrt(np.diagonal(system.sharp.covariance, axis1=1, axis2=2).T)).copy()
    own = smooth[rank:]
    substrates = gauge.add(f"{prefix}substrate_whitened", own - sharp, own + giving, scale)
    return pt.concatenate([smooth[:rank], substrates])


def _substrate_gauge(record: Record) -> PinnedNormal:
    """Return the prior of the substrates' change, pinned where the data cannot hold it.

    Adding any component to a substrate changes no background, since the activations undo it.
    The pins are slack at the EM's optimum, which therefore stays the optimum.
    """
    estimator: EmgEstimator = record.outcome.estimator
    restore = record.spectra.cleaner.restore
    curvature = diagonal_of(estimator.sums.curvature)[record.outcome.rank :]
    root = np.sqrt(restore(curvature))[:, :, None]
    pins = root * np.linalg.qr(root * record.components().T)[0]
    return PinnedNormal(restore(estimator.model.priors.sharp_precision), pins)
