"""The mixture's density and tails in plain PyTensor operations, which every backend can run.

A switch evaluates and differentiates both branches, so each is given an argument that is safe.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt

from emgm_pp.maths.density import LOG_SQRT_2PI, NORMAL_PEAK

_SQRT_HALF = math.sqrt(0.5)
_FAR = 10.0
_TERMS = 13  # of the continued fraction, which from _FAR on fill a double
# Shares of alpha: the Normal, the two nodes of Gauss quadrature, and the EMG itself.
_RATES = np.array([0, 0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3), 1])


def _mills(u: Any) -> tuple[Any, Any]:
    """Return Mills' ratio R(u) = Phi(-u) / phi(u) and 1 / R(u) - u, for u >= 0.

    erfcx would do for R, but its derivative cancels far out, and JAX before 0.11 lacks it.
    """
    is_far = u > _FAR
    near = pt.switch(is_far, 0.0, u)
    far = pt.switch(is_far, u, _FAR)
    ratio = (0.5 / NORMAL_PEAK) * pt.exp(0.5 * near**2) * pt.erfc(_SQRT_HALF * near)
    excess = 0.0
    for term in range(_TERMS, 0, -1):
        excess = term / (far + excess)
    return pt.switch(is_far, 1 / (far + excess), ratio), pt.switch(is_far, excess, 1 / ratio - near)


class _Factors(NamedTuple):
    """Factors such that phi(z) = exp(exponent) normal and EMG(z) = exp(exponent) alpha tail.

    The exponent is that of the part which decays more slowly, so `tail` never underflows.
    """

    exponent: Any
    normal: Any
    tail: Any
    mills: Any  # R(|z - alpha|)
    mean: Any  # of the exponential part, given z


def _factors(z: Any, alpha: Any) -> _Factors:
    is_right = z > alpha
    distance = pt.switch(is_right, z - alpha, alpha - z)
    ratio, excess = _mills(distance)
    density = NORMAL_PEAK * pt.exp(-0.5 * distance**2)
    right_tail = 1 - density * ratio
    return _Factors(
        pt.switch(is_right, alpha * (0.5 * alpha - z), -0.5 * z**2 - LOG_SQRT_2PI),
        pt.switch(is_right, density, 1.0),
        pt.switch(is_right, right_tail, ratio),
        ratio,
        pt.switch(is_right, distance + density / right_tail, excess),
    )


def _log_sum(z: Any, alpha: Any, eps: Any, emg: _Factors, of_normal: Any, of_emg: Any) -> Any:
    """Return log(of_normal phi(z) + eps of_emg EMG(z) / alpha)."""
    # With no peaks, powers of the total underflow far to the right; use the Normal itself there.
    is_normal = pt.eq(eps, 0) & (z > alpha + 15)
    total = pt.switch(is_normal, of_normal, of_normal * emg.normal + eps * of_emg * emg.tail)
    return pt.switch(is_normal, -0.5 * z**2 - LOG_SQRT_2PI, emg.exponent) + pt.log(total)


def standard_logp(z: Any, alpha: Any, eps: Any) -> Any:
    """Return the log density of z = (value - mu) / sigma, with alpha = lam sigma."""
    return _log_sum(z, alpha, eps, _factors(z, alpha), 1 - eps, alpha)


def standard_log_tails(z: Any, alpha: Any, eps: Any) -> tuple[Any, Any]:
    """Return the log probabilities below and above a finite z, each to its relative precision.

    They are Phi(z) (1 - eps ratio), with ratio = EMG(z) / (alpha Phi(z)), and
    Phi(-z) + eps EMG(z) / alpha.
    """
    # One graph serves all four rates, since compiling takes longer than running.
    stacked = _factors(z[..., None], alpha[..., None] * _RATES)
    gauss, first, second, emg = (_Factors(*(x[..., i] for x in stacked)) for i in range(4))
    is_right = z > 0
    beyond = pt.switch(is_right, gauss.normal * gauss.mills, 0.0)
    log_normal_cdf = pt.switch(is_right, pt.log1p(-beyond), gauss.exponent + pt.log(gauss.tail))
    log_ratio = pt.switch(is_right, emg.exponent, 0.0) + pt.log(emg.tail / gauss.tail)

    # log_ratio is minus the integral of the exponential part's mean over rates from 0 to alpha.
    # Over a short range the difference above cancels, and two-point Gauss quadrature is exact.
    is_short = alpha < 3e-3 * pt.maximum(1.0, -z)
    log_ratio = pt.switch(is_short, -0.5 * alpha * (first.mean + second.mean), log_ratio)

    lost = eps * pt.exp(log_ratio)
    is_small = lost < 0.5
    spared = pt.switch(is_small, 1.0, 1 - eps)  # or PyTensor regroups the sum so that it cancels
    below = log_normal_cdf + pt.switch(
        is_small,
        pt.log1p(-pt.switch(is_small, lost, 0.0)),
        pt.log(spared - eps * pt.expm1(log_ratio)),
    )

    # The sum does not cancel, but near 1 its log has only absolute precision.
    is_summed = is_right & (below > -1)
    summed = _log_sum(z, alpha, eps, emg, gauss.mills, 1.0)
    complement = pt.log1p(-pt.exp(pt.switch(is_summed, -1.0, below)))
    return below, pt.switch(is_summed, summed, complement)


def symbolic_logp(value: Any, mu: Any, sigma: Any, lam: Any, eps: Any) -> Any:
    """Return the log density as a graph with derivatives of every order."""
    return standard_logp((value - mu) / sigma, lam * sigma, eps) - pt.log(sigma)


def log_tails(value: Any, mu: Any, sigma: Any, lam: Any, eps: Any) -> tuple[Any, Any]:
    """Return the log CDF and the log of its complement."""
    is_infinite = pt.isinf(value)
    z = (pt.switch(is_infinite, mu, value) - mu) / sigma
    below, above = standard_log_tails(z, lam * sigma, eps)
    return (
        pt.switch(is_infinite, pt.switch(value > 0, 0.0, -math.inf), below),
        pt.switch(is_infinite, pt.switch(value > 0, -math.inf, 0.0), above),
    )
