"""The components and activations as PyMC variables, whichever estimator they are centred on."""

from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from emgm_pp.bayes.naming import add_dimension
from emgm_pp.bayes.whitening import whitened_normal
from emgm_pp.common.activations import ActivationPrior
from emgm_pp.record import Record


class Dimensions(NamedTuple):
    """Their names in the model."""

    spectra: list[str]
    channel: str
    component: str


def add_dimensions(record: Record, prefix: str = "") -> Dimensions:
    layout = record.spectra.layout
    model = pm.modelcontext(None)
    names: list[str] = []
    for dim, size in zip(layout.dims, layout.shape, strict=True):
        is_labelled = dim in layout.coords and layout.coords[dim].to_index().nlevels == 1
        labels = layout.coords[dim].values if is_labelled else None
        names.append(add_dimension(model, dim, size, labels, prefix, names))
    count = len(record.outcome.components)
    component = add_dimension(model, f"{prefix}component", count, None, prefix, names)
    return Dimensions(names[:-1], names[-1], component)


def add_activations(
    record: Record,
    prior: ActivationPrior,
    curvature: np.ndarray,
    dims: Dimensions,
    prefix: str = "",
) -> Any:
    """Return them as (spectra, components). `curvature` is their posterior precision."""
    fitted = record.outcome.own.activations
    count = fitted.shape[1]
    activations = fitted + whitened_normal(
        f"{prefix}activations_whitened",
        centre=fitted,
        curvature=curvature,
        precision=prior.precision[..., None] * np.eye(count),
        pull=prior.precision * (prior.mean - fitted),
    )
    if prior.blanks:
        of_blanks = activations[:, prior.blanks.start : count]
        activations = pt.set_subtensor(of_blanks, pt.abs(of_blanks))
    shaped = activations.reshape((*record.spectra.layout.shape[:-1], count))
    named = pm.Deterministic(f"{prefix}activations", shaped, dims=(*dims.spectra, dims.component))
    return named.reshape(fitted.shape)


def add_components(record: Record, change: Any, dims: Dimensions, prefix: str = "") -> Any:
    """Return them in the user's units, given their change from the fit's in units of the noise."""
    components = record.components() + record.unit * change
    return pm.Deterministic(f"{prefix}components", components, dims=(dims.component, dims.channel))
