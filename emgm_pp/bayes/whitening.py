"""Variables that keep their stated prior, yet have a posterior close to the standard normal.

NUTS and L-BFGS then see a round problem, centred on the fit.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from emgm_pp.maths.priors import ScalarPrior


def starting_at(start: Any, name: str, family: Any, *parameters: Any, **options: Any) -> Any:
    """Add a variable of this family, for which optimisers and samplers begin at `start`.

    With an `initval` instead, PyMC would refuse to compute a log likelihood or to copy the model.
    """
    return pm.CustomDist(
        name,
        *(pt.as_tensor(parameter).astype(float) for parameter in parameters),
        dist=lambda *inputs: family.dist(*inputs[:-1], size=inputs[-1]),
        support_point=lambda *inputs: pt.as_tensor(np.asarray(start, dtype=float)),
        class_name=family.__name__,
        **options,
    )


def whitened_normal(
    name: str, centre: np.ndarray, curvature: np.ndarray, precision: np.ndarray, pull: np.ndarray
) -> Any:
    """Return a tensor with a Gaussian prior, less `centre`; leading axes are independent.

    The prior has the given `precision`, and gradient `pull` at the centre. One linear map makes
    the posterior's `curvature` the identity and the prior diagonal, so a plain Normal states it.
    """
    try:
        inverse_root = np.linalg.inv(np.linalg.cholesky(curvature))
    except np.linalg.LinAlgError:
        raise ValueError(
            "the data do not fix this many components; lower the rank or the substrate"
        ) from None
    shares, rotation = np.linalg.eigh(inverse_root @ precision @ inverse_root.mT)
    shares = np.maximum(shares, 1e-14)  # below this they are rounding error
    axes = inverse_root.mT @ rotation
    mean = (pull[..., None, :] @ axes)[..., 0, :] / shares
    standard = starting_at(np.zeros_like(centre), name, pm.Normal, mean, shares**-0.5)
    if centre.ndim == 1:
        return pt.dot(axes, standard)
    return (axes * standard[..., None, :]).sum(axis=-1)


class _Standardised(Transform):
    """The log, or the logit, less its value at the optimum and divided by its spread there."""

    name = "whitened"

    def __init__(self, is_share: bool, optimum: float, spread: float) -> None:
        self.is_share = is_share
        self.spread = spread
        self.centre = float(np.log(optimum / (1 - optimum) if is_share else optimum))

    def forward(self, value: Any, *inputs: Any) -> Any:
        free = pt.log(value) - pt.log1p(-value) if self.is_share else pt.log(value)
        return (free - self.centre) / self.spread

    def backward(self, value: Any, *inputs: Any) -> Any:
        free = self.centre + self.spread * value
        return pt.sigmoid(free) if self.is_share else pt.exp(free)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        free = self.centre + self.spread * value
        slope = -pt.softplus(free) - pt.softplus(-free) if self.is_share else free
        return slope + np.log(self.spread)


def whitened_scalar(name: str, prior: ScalarPrior, optimum: float, spread: float) -> Any:
    """Return sigma, lam or eps under its prior; `spread` is that of its log or logit."""
    family, first, second = prior
    if family == "held":
        return pm.Deterministic(name, pt.as_tensor(np.float64(first)))
    distribution = {
        "halfnorm": (pm.HalfNormal, first),
        "gamma": (pm.Gamma, first, 1 / second),
        "lognorm": (pm.LogNormal, np.log(second), first),
        "beta": (pm.Beta, first, second),
    }[family]
    transform = _Standardised(family == "beta", optimum, spread)
    return starting_at(optimum, name, *distribution, default_transform=transform)
