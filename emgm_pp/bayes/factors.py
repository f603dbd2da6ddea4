"""The components and activations as PyMC variables, centred and scaled at an EM fit."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.linalg import block_diag

from emgm_pp.bayes.whitening import starting_at, whitened_normal
from emgm_pp.em.steps import ComponentSystem
from emgm_pp.em.sweep import diagonal_of
from emgm_pp.model.record import Record


def add_factors(record: Record, curvature: np.ndarray) -> tuple[Any, Any]:
    """Add the factors to the current model, given the activations' posterior precision.

    Returns the background in the user's shape and units, and each spectrum's Lorentzian share
    (with no columns unless the peaks are local).
    """
    layout, cleaner = record.spectra.layout, record.spectra.cleaner
    estimate, priors = record.state.solution.estimate, record.state.model.priors
    count, model = len(estimate.coefficients), pm.modelcontext(None)
    for dim, size in zip(layout.dims, layout.shape, strict=True):
        is_labelled = dim in layout.coords and layout.coords[dim].to_index().nlevels == 1
        model.add_coord(dim, layout.coords[dim].values if is_labelled else np.arange(size))
    model.add_coord("component", np.arange(count))

    change = whitened_normal(
        "activations_whitened",
        estimate.activations,
        curvature,
        np.diag(priors.activation_precision),
        priors.activation_precision * (priors.activation_mean - estimate.activations),
    )
    columns = estimate.activations + change
    activations = pm.Deterministic(
        "activations",
        columns[:, :count].reshape((*layout.shape[:-1], count)),
        dims=(*layout.dims[:-1], "component"),
    )
    components = pm.Deterministic(
        "components",
        record.components() + cleaner.unit * _component_change(record),
        dims=("component", layout.dims[-1]),
    )
    background = pt.dot(activations.reshape((len(estimate.activations), count)), components)
    return background.reshape(layout.shape), columns[:, count:]


def _component_change(record: Record) -> Any:
    """Return the components less the EM's, in units of the noise and in the user's order."""
    model, restore = record.state.model, record.spectra.cleaner.restore
    estimate, sums = record.state.solution[:2]
    if model.fixed_components:
        return pt.zeros((len(estimate.coefficients), len(model.basis)))
    priors, rank = model.priors, estimate.rank
    system = ComponentSystem(model.basis, sums.curvature, priors.sharp_precision)
    coefficients = whitened_normal(
        "components_whitened",
        estimate.coefficients.ravel(),
        system.matrix(priors.coefficient_precision),
        block_diag(*priors.coefficient_precision),
        priors.pull(estimate.coefficients).ravel(),
    )
    smooth = pt.dot(
        coefficients.reshape(estimate.coefficients.shape), restore(model.basis.T).copy()
    )
    if not len(estimate.sharp):
        return smooth

    # The sharp parts give way to the smooth ones, and are otherwise free channel by channel.
    giving = -(restore(system.shear.transpose(1, 2, 0)).copy() * smooth).sum(axis=1)
    scale = restore(np.sqrt(np.diagonal(system.sharp_covariance, axis1=1, axis2=2).T)).copy()
    standard = starting_at(
        np.zeros_like(scale),
        "substrate_whitened",
        pm.Normal,
        -(restore(estimate.sharp).copy() + giving) / scale,
        restore(priors.sharp_precision) ** -0.5 / scale,
    )
    substrate = smooth[rank:] + giving + scale * standard

    # Adding any component to a substrate changes no background, since the activations undo it.
    root = np.sqrt(restore(diagonal_of(sums.curvature)[rank:]))
    directions = np.linalg.qr(root[:, :, None] * record.components().T)[0] * root[:, :, None]
    drift = (directions * substrate[:, :, None]).sum(axis=1)
    pm.Potential("substrate_gauge", -0.5 * (drift**2).sum())
    return pt.concatenate([smooth[:rank], substrate])
