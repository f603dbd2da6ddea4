"""The E-step: the mixture's log density, score and curvature at every point, compiled."""

import math

import numpy as np
from numba import types

from emgm_pp.density import LOG_SQRT_2PI, NORMAL_PEAK, mills_remainder
from emgm_pp.elementary import exp, log
from emgm_pp.jit import compiled

_CHUNK = 256  # the working arrays of one chunk fit in the first-level cache
_IN = types.Array(types.float64, 2, "C", readonly=True)
_OUT = types.Array(types.float64, 2, "C")

SUMS = 11
"""Per spectrum: log density, valid points, then the gradient (3) and the Hessian's upper
triangle (6) in log sigma, log lam and logit eps."""


@compiled(fastmath={"contract"})
def _posterior(size: int, inputs: tuple[np.ndarray, ...], sigma: float, work: np.ndarray) -> None:
    """Fill `work` with each point's posterior. Short loops let successive points overlap."""
    residual, noise_variance, flank_variance, lam, eps = inputs
    zs, alphas, precisions, noise_shares = work[0], work[1], work[2], work[3]
    probabilities, means, variances, log_densities = work[4], work[5], work[6], work[7]
    remainders, normals, factors, valid = work[8], work[9], work[10], work[11]

    for i in range(size):
        own = sigma * sigma * noise_variance[i]
        scale = math.sqrt(own + flank_variance[i])
        precision = 1.0 / scale
        is_valid = residual[i] == residual[i]
        valid[i] = 1.0 if is_valid else 0.0
        zs[i] = residual[i] * precision if is_valid else 0.0
        alphas[i], precisions[i] = lam[i] * scale, precision
        noise_shares[i] = own * precision * precision

    for i in range(size):
        distance = abs(alphas[i] - zs[i])
        remainders[i] = mills_remainder(distance)
        normals[i] = NORMAL_PEAK * exp(max(-0.5 * distance * distance, -200.0))

    for i in range(size):
        z, alpha, normal, remainder = zs[i], alphas[i], normals[i], remainders[i]
        distance = abs(alpha - z)
        mean = 1.0 / (distance + remainder)
        tail = 1.0 / (distance + mean)
        # The density is exp(exponent) total / scale, with the exponent that decays more slowly.
        if z > alpha:
            exponent = alpha * (0.5 * alpha - z)
            tail = 1.0 - normal * tail
            shift = normal / tail
            mean = distance + shift
            variance = 1.0 - shift * mean
        else:
            exponent, normal = -0.5 * z * z - LOG_SQRT_2PI, 1.0
            variance = mean * (remainder - mean)
        peak = eps[i] * alpha * tail
        total = (1.0 - eps[i]) * normal + peak
        probabilities[i], means[i], variances[i] = peak / total, mean, variance
        log_densities[i], factors[i] = exponent, total * precisions[i]

    for i in range(size):
        log_densities[i] += log(factors[i])


@compiled(fastmath={"contract", "reassoc"})
def _location_terms(
    size: int, work: np.ndarray, score: np.ndarray, weight: np.ndarray, exact: bool
) -> tuple[float, float]:
    zs, alphas, precisions, valid = work[0], work[1], work[2], work[11]
    probabilities, means, variances, log_densities = work[4], work[5], work[6], work[7]
    log_density = count = 0.0
    for i in range(size):
        z, gamma, mean, precision = zs[i], probabilities[i], means[i], precisions[i]
        curvature = 1.0 - gamma * variances[i] - gamma * (1.0 - gamma) * mean * mean
        # The true curvature is negative where a point changes sides and zero far up a peak.
        # The floor is that of a parabola through the exponential's straight line.
        floor = gamma * min(alphas[i], 1.0) / max(z, 4.0)
        score[i] = valid[i] * (z - gamma * mean) * precision
        weight[i] = valid[i] * (curvature if exact else max(curvature, floor)) * precision**2
        log_density += valid[i] * log_densities[i]
        count += valid[i]
    return log_density, count


@compiled(fastmath={"contract", "reassoc"})
def _add_mixture_terms(size: int, work: np.ndarray, eps: np.ndarray, sums: np.ndarray) -> None:
    zs, alphas, noise_shares, valid = work[0], work[1], work[3], work[11]
    probabilities, means, variances = work[4], work[5], work[6]
    d_s = d_l = d_e = d_ss = d_sl = d_se = d_ll = d_le = d_ee = 0.0
    for i in range(size):
        z, alpha, mean, variance = zs[i], alphas[i], means[i], variances[i]
        gamma, share = valid[i] * probabilities[i], noise_shares[i]
        doubt = gamma * (1.0 - gamma)
        # Derivatives of the log odds of a peak, in log scale and log lam.
        odds_s, odds_l = 1.0 - mean * (z + alpha), 1.0 - alpha * mean
        first = valid[i] * (z * z - 1.0) + gamma * odds_s
        second = (
            gamma * (variance * (z + alpha) ** 2 - mean * (alpha - z))
            + doubt * odds_s * odds_s
            - 2.0 * z * z
        )
        d_s += share * first
        d_l += gamma * odds_l
        d_e += gamma - valid[i] * eps[i]
        d_ss += share * (share * second + 2.0 * (1.0 - share) * first)
        d_sl += share * (gamma * alpha * (variance * (z + alpha) - mean) + doubt * odds_s * odds_l)
        d_se += share * doubt * odds_s
        d_ll += gamma * alpha * (alpha * variance - mean) + doubt * odds_l * odds_l
        d_le += doubt * odds_l
        d_ee += doubt - valid[i] * eps[i] * (1.0 - eps[i])
    for index, value in enumerate((d_s, d_l, d_e, d_ss, d_sl, d_se, d_ll, d_le, d_ee)):
        sums[2 + index] += value


@compiled(types.void(*[_IN] * 5, types.float64, types.boolean, types.boolean, *[_OUT] * 4))
def fill_terms(
    residual: np.ndarray,
    noise_variance: np.ndarray,
    flank_variance: np.ndarray,
    lam: np.ndarray,
    eps: np.ndarray,
    sigma: float,
    exact: bool,
    fits_mixture: bool,
    sums: np.ndarray,
    score: np.ndarray,
    weight: np.ndarray,
    probability: np.ndarray,
) -> None:
    """Evaluate a block of residuals, in which NaN marks a point to leave out.

    A point's Gaussian has variance sigma² noise_variance + flank_variance. An input with one row
    serves every spectrum. `sums` starts at zero; `probability` is filled unless it is empty.
    """
    work = np.empty((12, _CHUNK))
    channels = residual.shape[1]
    for row in range(len(residual)):
        for start in range(0, channels, _CHUNK):
            size = min(_CHUNK, channels - start)
            inputs = (
                residual[row, start:],
                noise_variance[row % len(noise_variance), start:],
                flank_variance[row % len(flank_variance), start:],
                lam[row % len(lam), start:],
                eps[row % len(eps), start:],
            )
            _posterior(size, inputs, sigma, work)
            log_density, count = _location_terms(
                size, work, score[row, start:], weight[row, start:], exact
            )
            sums[row, 0] += log_density
            sums[row, 1] += count
            if fits_mixture:
                _add_mixture_terms(size, work, inputs[4], sums[row])
            if probability.size:
                for i in range(size):
                    probability[row, start + i] = work[4, i] if work[11, i] else np.nan
