"""Noise that neighbouring points share, so that each counts for less."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from emgm_pp.bayes.distribution import EMGMixture


def weighted_mixture(name: str, parameters: tuple, correlation: float, data: dict) -> Any:
    """Add data in which `correlation` neighbours count as one, in the density and in draws."""

    def draws(mu: Any, sigma: Any, lam: Any, eps: Any, size: Any) -> Any:
        normals = correlated_normals((2, *data["observed"].shape), correlation)
        chance = pt.erfc(normals[1] / np.sqrt(2)) / 2
        peak = pt.maximum(pt.log(eps / chance), 0) / lam
        return mu + sigma * normals[0] + peak

    def logp(value: Any, *inputs: Any) -> Any:
        return pm.logp(EMGMixture.dist(*inputs), value) / correlation

    return pm.CustomDist(
        name,
        *(pt.as_tensor(parameter).astype(float) for parameter in parameters),
        dist=draws,
        logp=logp,
        class_name="WeightedEMGMixture",
        **data,
    )


def correlated_normals(shape: tuple[int, ...], correlation: float) -> Any:
    """Return standard normals whose correlations along the last axis add up to `correlation`."""
    if correlation == 1:
        return pm.Normal.dist(size=shape)
    reach = int(np.ceil(correlation))
    channels = shape[-1]
    window = np.exp(-2 * np.pi * (np.arange(-reach, reach + 1) / correlation) ** 2)
    white = pm.Normal.dist(size=(*shape[:-1], channels + 2 * reach))
    weights = window / np.linalg.norm(window)
    return sum(weight * white[..., i : i + channels] for i, weight in enumerate(weights))
