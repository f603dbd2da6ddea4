"""The components and activations as PyMC variables, centred and scaled at an EM fit."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.linalg import block_diag

from emgm_pp.bayes.gauge import PinnedNormal
from emgm_pp.bayes.naming import add_dimension
from emgm_pp.bayes.whitening import whitened_normal
from emgm_pp.em.m_step import ComponentSystem
from emgm_pp.maths.pairs import diagonal_of
from emgm_pp.model.record import Record


def add_factors(record: Record, curvature: np.ndarray, prefix: str = "") -> Any:
    """Add the factors to the current model, given the activations' posterior precision.

    Returns the background in the user's shape and units. The variables' names begin with `prefix`.
    """
    layout, cleaner = record.spectra.layout, record.spectra.cleaner
    estimate, priors = record.state.solution.estimate, record.state.model.priors
    count = len(estimate.coefficients)
    *spectrum_dims, channel_dim, component_dim = _add_dimensions(record, prefix)

    change = whitened_normal(
        f"{prefix}activations_whitened",
        estimate.activations,
        curvature,
        np.diag(priors.activation_precision),
        priors.activation_precision * (priors.activation_mean - estimate.activations),
    )
    columns = estimate.activations + change
    if blanks := priors.blanks:
        columns = pt.set_subtensor(
            columns[:, blanks.start : count], pt.abs(columns[:, blanks.start : count])
        )
    activations = pm.Deterministic(
        f"{prefix}activations",
        columns.reshape((*layout.shape[:-1], count)),
        dims=(*spectrum_dims, component_dim),
    )
    components = pm.Deterministic(
        f"{prefix}components",
        record.components() + cleaner.unit * _component_change(record, prefix),
        dims=(component_dim, channel_dim),
    )
    background = pt.dot(activations.reshape((len(estimate.activations), count)), components)
    return background.reshape(layout.shape)


def _add_dimensions(record: Record, prefix: str) -> list[str]:
    """Return the model's names for the data's dimensions, and then for the components'."""
    layout, model = record.spectra.layout, pm.modelcontext(None)
    names: list[str] = []
    for dim, size in zip(layout.dims, layout.shape, strict=True):
        is_labelled = dim in layout.coords and layout.coords[dim].to_index().nlevels == 1
        labels = layout.coords[dim].values if is_labelled else None
        names.append(add_dimension(model, dim, size, labels, prefix, names))
    count = len(record.estimate.coefficients)
    return [*names, add_dimension(model, f"{prefix}component", count, None, prefix, names)]


def _component_change(record: Record, prefix: str) -> Any:
    """Return the components less the EM's, in units of the noise and in the user's order."""
    model, restore = record.state.model, record.spectra.cleaner.restore
    estimate, sums = record.state.solution[:2]
    if model.fixed_components:
        return pt.zeros((len(estimate.coefficients), len(model.basis)))
    priors, rank = model.priors, estimate.rank
    system = ComponentSystem(model.basis, sums.curvature, priors.sharp_precision)
    basis = restore(model.basis.T).copy()
    sharp = restore(priors.sharp_offset(estimate.sharp)).copy()
    precision, pull = priors.coefficient_precision.copy(), priors.pull(estimate.coefficients)
    if len(sharp):
        # The gauge ties a substrate's two parts. As a prior of the sharp part given the smooth
        # one it is normalised, so the smooth part's prior must take up what that divides out.
        gauge = _substrate_gauge(record)
        pins = gauge.pins_of_mean()
        projected = basis @ pins
        precision[rank:] += projected @ projected.mT
        pull[rank:] += np.einsum("sbk,snk,sn->sb", projected, pins, sharp)

    name, curvature = f"{prefix}components_whitened", system.matrix(model.cells, precision)
    centre, prior = estimate.coefficients.ravel(), block_diag(*precision)
    coefficients = whitened_normal(name, centre, curvature, prior, pull.ravel())
    smooth = pt.dot(coefficients.reshape(estimate.coefficients.shape), basis)
    if not len(sharp):
        return smooth

    # The sharp parts give way to the smooth ones, and are otherwise free channel by channel.
    giving = -(restore(system.shear.transpose(1, 2, 0)).copy() * smooth).sum(axis=1)
    scale = restore(np.sqrt(np.diagonal(system.sharp_covariance, axis1=1, axis2=2).T)).copy()
    name, own = f"{prefix}substrate_whitened", smooth[rank:]
    return pt.concatenate([smooth[:rank], gauge.add(name, own - sharp, own + giving, scale)])


def _substrate_gauge(record: Record) -> PinnedNormal:
    """Return the prior of the substrates' change, pinned where the data cannot hold it.

    Adding any component to a substrate changes no background, since the activations undo it.
    The pins are slack at the EM's optimum, which therefore stays the optimum.
    """
    restore, (estimate, sums, *_) = record.spectra.cleaner.restore, record.state.solution
    root = np.sqrt(restore(diagonal_of(sums.curvature)[estimate.rank :]))[:, :, None]
    pins = root * np.linalg.qr(root * record.components().T)[0]
    return PinnedNormal(restore(record.state.model.priors.sharp_precision), pins)
