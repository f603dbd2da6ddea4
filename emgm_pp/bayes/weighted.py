"""The mixture for points that share their errors with their neighbours, and so count for less."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from emgm_pp.bayes.distribution import EMGMixture


def weighted_mixture(
    name: str, parameters: tuple, power: np.ndarray, correlation: float, data: dict
) -> Any:
    """Add data whose log density counts `power` times.

    Each point is drawn from its mixture, and `correlation` neighbours' draws count as one.
    """

    def dist(mu: Any, sigma: Any, lam: Any, eps: Any, _: Any, size: Any) -> Any:
        if correlation == 1:
            return EMGMixture.dist(mu, sigma, lam, eps, size=size)
        normals = _correlated_normals((2, *power.shape), correlation)
        chance = pt.erfc(normals[1] / np.sqrt(2)) / 2
        return mu + sigma * normals[0] + pt.maximum(pt.log(eps / chance), 0) / lam

    return pm.CustomDist(
        name,
        *(pt.as_tensor(parameter).astype(float) for parameter in (*parameters, power)),
        dist=dist,
        logp=lambda value, *inputs: inputs[4] * pm.logp(EMGMixture.dist(*inputs[:4]), value),
        class_name="WeightedEMGMixture",
        **data,
    )


def _correlated_normals(shape: tuple[int, ...], correlation: float) -> Any:
    """Return standard normals whose correlations along the last axis add up to `correlation`."""
    reach, channels = int(np.ceil(correlation)), shape[-1]
    window = np.exp(-2 * np.pi * (np.arange(-reach, reach + 1) / correlation) ** 2)
    white = pm.Normal.dist(size=(*shape[:-1], channels + 2 * reach))
    weights = window / np.linalg.norm(window)
    return sum(weight * white[..., i : i + channels] for i, weight in enumerate(weights))
