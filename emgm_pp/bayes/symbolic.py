"""The mixture in plain PyTensor operations: its log CDF, and a log density to differentiate twice.

A switch evaluates and differentiates both branches, so each is given an argument that is safe.
"""

import math
from typing import Any

import pytensor.tensor as pt

from emgm_pp.maths.density import LOG_SQRT_2PI, NORMAL_PEAK

_SQRT_HALF = math.sqrt(0.5)


def _factors(z: Any, alpha: Any) -> tuple[Any, Any, Any]:
    """Return factors such that phi(z) = exp(exponent) normal and EMG = exp(exponent) alpha tail.

    The exponent is that of the part which decays more slowly, so `tail` never underflows.
    """
    is_right = z > alpha
    right = pt.switch(is_right, z - alpha, 0.0)
    left = pt.switch(is_right, 0.0, alpha - z)
    exponent = pt.switch(is_right, alpha * (0.5 * alpha - z), -0.5 * z**2 - LOG_SQRT_2PI)
    normal = pt.switch(is_right, NORMAL_PEAK * pt.exp(-0.5 * right**2), 1.0)
    tail = pt.switch(
        is_right,
        0.5 * pt.erfc(-_SQRT_HALF * right),
        (0.5 / NORMAL_PEAK) * pt.erfcx(_SQRT_HALF * left),
    )
    return exponent, normal, tail


def symbolic_logp(value: Any, mu: Any, sigma: Any, lam: Any, eps: Any) -> Any:
    """Return the log density as a graph with derivatives of every order."""
    z, alpha = (value - mu) / sigma, lam * sigma
    exponent, normal, tail = _factors(z, alpha)
    # With no peaks, powers of the total underflow far to the right; use the Normal itself there.
    is_normal = pt.eq(eps, 0) & (z > alpha + 15)
    total = pt.switch(is_normal, 1.0, (1 - eps) * normal + eps * alpha * tail)
    exponent = pt.switch(is_normal, -0.5 * z**2 - LOG_SQRT_2PI, exponent)
    return exponent + pt.log(total) - pt.log(sigma)


def _exponential_mean(z: Any, alpha: Any) -> Any:
    """Return the mean of the exponential part given z."""
    _, normal, tail = _factors(z, alpha)
    # The difference cancels far to the left, where the continued fraction converges quickly.
    is_far = alpha - z > 100
    u = pt.switch(is_far, alpha - z, 100.0)
    return pt.switch(is_far, 1 / (u + 2 / (u + 3 / (u + 4 / u))), normal / tail + (z - alpha))


def symbolic_logcdf(value: Any, mu: Any, sigma: Any, lam: Any, eps: Any) -> Any:
    """Return the log of Phi(z) (1 - eps ratio), where ratio = EMG(z) / (alpha Phi(z))."""
    is_infinite = pt.isinf(value)
    z, alpha = (pt.switch(is_infinite, 0.0, value) - mu) / sigma, lam * sigma
    exponent, _, tail = _factors(z, alpha)
    normal_exponent, _, normal_tail = _factors(z, 0.0)

    is_right = z > 0
    right = pt.switch(is_right, z, 0.0)
    log_normal_cdf = pt.switch(
        is_right,
        pt.log1p(-0.5 * pt.erfc(_SQRT_HALF * right)),
        normal_exponent + pt.log(normal_tail),
    )
    log_ratio = pt.switch(is_right, exponent, 0.0) + pt.log(tail / normal_tail)

    # log_ratio is minus the integral of the exponential part's mean over rates from 0 to alpha.
    # Over a short range the difference above cancels, and two-point Gauss quadrature is exact.
    offset = 0.5 / math.sqrt(3)
    means = [_exponential_mean(z, alpha * node) for node in (0.5 - offset, 0.5 + offset)]
    is_short = alpha < 1e-3 * pt.maximum(1.0, -z)
    log_ratio = pt.switch(is_short, -0.5 * alpha * (means[0] + means[1]), log_ratio)

    lost = eps * pt.exp(log_ratio)
    is_small = lost < 0.5
    log_kept = pt.switch(
        is_small,
        pt.log1p(-pt.switch(is_small, lost, 0.0)),
        pt.log((1 - eps) - eps * pt.expm1(log_ratio)),
    )
    limit = pt.switch(value > 0, 0.0, -math.inf)
    return pt.switch(is_infinite, limit, log_normal_cdf + log_kept)
