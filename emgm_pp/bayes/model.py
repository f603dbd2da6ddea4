"""The background as a PyMC model, whole or as a part of the user's own."""

from typing import Any

import pymc as pm

from emgm_pp.bayes.factors import add_factors
from emgm_pp.bayes.graph import linearised
from emgm_pp.fitting import fit_background


def background_model(y: Any, x: Any = None, **options: Any) -> pm.Model:
    """Return the model of `fit_background(y, x, **options)` as a plain `pm.Model`.

    The EM runs first: it chooses the settings, and the variables are centred and scaled at its
    optimum, so that a bare `pm.find_MAP()` or `pm.sample()` works. The model names `background`,
    `components`, `activations` and `sigma`, and `lam` and `eps` if the peaks are independent.

    `pm.sample()` stores the background of every draw. At real sizes use `fit.sample()`, or leave
    "background" out of `var_names`.
    """
    return fit_background(y, x, **options).model()


def low_rank_background(
    y: Any,
    x: Any = None,
    *,
    rank: int | str = "auto",
    length_scale: float | str = "auto",
    substrate: int = 0,
    mask: Any = None,
) -> Any:
    """Add `components` and `activations` to the current model, and return their product.

    The priors are the paper's: flat, within the RKHS. `y` serves only to centre and scale the
    variables at the paper's estimate, so the likelihood is yours to add. The arguments are those
    of `fit_background`, and the result is a tensor with the shape and units of `y`.
    """
    pm.modelcontext(None)  # to fail before the fit if there is no model
    outputs = fit_background(
        y,
        x,
        rank=rank,
        length_scale=length_scale,
        substrate=substrate,
        mask=mask,
        peaks="independent",
        noise="constant",
    )._outputs
    return add_factors(outputs, linearised(outputs)[2])[0]
