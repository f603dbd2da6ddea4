"""The E-step: the mixture's log density, score and curvature at every point, compiled."""

import math

import numpy as np

from emgm_pp.maths.density import LOG_SQRT_2PI, NORMAL_PEAK, mills_terms
from emgm_pp.maths.elementary import exp, log
from emgm_pp.maths.jit import SUMMING, OutRows, Rows, helper, kernel

WORK = (11, 256)  # the working arrays of so many channels fit in the first-level cache

SUMS = 11
"""Per spectrum: log density, valid points, then the gradient (3) and the Hessian's upper
triangle (6) in log sigma, log lam and logit eps."""


@helper()
def _set_scales(size: int, inputs: tuple[np.ndarray, ...], sigma: float, work: np.ndarray) -> None:
    _, noise_variance, lam, _ = inputs
    alphas, precisions = work[1], work[2]
    for i in range(size):
        scale = sigma * math.sqrt(noise_variance[i])
        alphas[i], precisions[i] = lam[i] * scale, 1.0 / scale


@helper()
def _standardise(
    size: int,
    residual: np.ndarray,
    offset: np.ndarray,
    trust: np.ndarray,
    power: float,
    work: np.ndarray,
) -> int:
    """Fill `work` with each point's z and power, and return how many points are valid."""
    zs, precisions, powers, count = work[0], work[2], work[3], 0
    for i in range(size):
        is_valid = residual[i] == residual[i]
        count += is_valid
        powers[i] = power * trust[i] if is_valid else 0.0
        zs[i] = (residual[i] - offset[i]) * precisions[i] if is_valid else 0.0
    return count


@helper()
def _posterior(size: int, eps: np.ndarray, work: np.ndarray) -> None:
    """Fill `work` with each point's posterior.

    Short loops let successive points overlap. Divisions cost most, so they are shared.
    """
    zs, alphas, precisions = work[0], work[1], work[2]
    probabilities, means, variances, exponents = work[4], work[5], work[6], work[7]
    ratios, normals, factors = work[8], work[9], work[10]

    for i in range(size):
        ratios[i], means[i] = mills_terms(min(abs(alphas[i] - zs[i]), 1e10))

    for i in range(size):
        normals[i] = NORMAL_PEAK * exp(max(-0.5 * (alphas[i] - zs[i]) ** 2, -200.0))

    for i in range(size):
        z, alpha, normal, tail, mean = zs[i], alphas[i], normals[i], ratios[i], means[i]
        # The density is exp(exponent) total / scale, with the exponent that decays more slowly.
        exponent = alpha * (0.5 * alpha - z) if z > alpha else -0.5 * z * z - LOG_SQRT_2PI
        tail = 1.0 - normal * tail if z > alpha else tail
        normal = normal if z > alpha else 1.0
        peak, plain = eps[i] * alpha * tail, (1.0 - eps[i]) * normal
        total = plain + peak
        inverse = 1.0 / (total * tail)
        hazard = normal * total * inverse
        mean = z - alpha + hazard if z > alpha else mean
        # From the smaller share, since far up a peak mean² magnifies any rounding of one.
        lesser = min(peak, plain) * tail * inverse
        probabilities[i], means[i] = lesser if peak < plain else 1.0 - lesser, mean
        variances[i] = max(1.0 - mean * hazard, 0.0)
        exponents[i], factors[i] = exponent, total * precisions[i]


@helper(SUMMING)
def _location_terms(
    size: int, work: np.ndarray, score: np.ndarray, weight: np.ndarray, exact: bool
) -> float:
    zs, alphas, precisions, ratios, powers = work[0], work[1], work[2], work[8], work[3]
    probabilities, means, variances, exponents = work[4], work[5], work[6], work[7]
    factors, log_density = work[10], 0.0
    for i in range(size):
        z, gamma, mean, precision = zs[i], probabilities[i], means[i], precisions[i]
        curvature = 1.0 - gamma * variances[i] - gamma * (1.0 - gamma) * mean * mean
        # The true curvature is negative where a point changes sides and zero far up a peak. The
        # floor, about alpha / z, is that of a parabola through the exponential's straight line.
        floor = gamma * min(alphas[i], 1.0) * min(ratios[i], 0.25)
        score[i] = powers[i] * (z - gamma * mean) * precision
        weight[i] = powers[i] * (curvature if exact else max(curvature, floor)) * precision**2
    for i in range(size):
        log_density += powers[i] * (exponents[i] + log(factors[i]))
    return log_density


@helper(SUMMING)
def _add_mixture_terms(size: int, work: np.ndarray, eps: np.ndarray, sums: np.ndarray) -> None:
    zs, alphas, powers = work[0], work[1], work[3]
    probabilities, means, variances = work[4], work[5], work[6]
    d_s = d_l = d_e = d_ss = d_sl = d_se = d_ll = d_le = d_ee = 0.0
    for i in range(size):
        z, alpha, mean, variance = zs[i], alphas[i], means[i], variances[i]
        gamma = powers[i] * probabilities[i]
        unsure = gamma * (1.0 - probabilities[i])
        # Derivatives of the log odds of a peak, in log scale and log lam.
        odds_s, odds_l = 1.0 - mean * (z + alpha), 1.0 - alpha * mean
        first = powers[i] * (z * z - 1.0) + gamma * odds_s
        second = (
            gamma * (variance * (z + alpha) ** 2 - mean * (alpha - z))
            + unsure * odds_s * odds_s
            - 2.0 * powers[i] * z * z
        )
        d_s += first
        d_l += gamma * odds_l
        d_e += gamma - powers[i] * eps[i]
        d_ss += second
        d_sl += gamma * alpha * (variance * (z + alpha) - mean) + unsure * odds_s * odds_l
        d_se += unsure * odds_s
        d_ll += gamma * alpha * (alpha * variance - mean) + unsure * odds_l * odds_l
        d_le += unsure * odds_l
        d_ee += unsure - powers[i] * eps[i] * (1.0 - eps[i])
    totals = d_s, d_l, d_e, d_ss, d_sl, d_se, d_ll, d_le, d_ee
    for index in range(len(totals)):
        sums[2 + index] += totals[index]


@kernel()
def fill_terms(
    residual: Rows,
    noise_variance: Rows,
    lam: Rows,
    eps: Rows,
    trust: Rows,
    offset: Rows,
    power: float,
    sigma: float,
    exact: bool,
    work: OutRows,
    sums: OutRows,
    score: OutRows,
    weight: OutRows,
    probability: OutRows,
) -> None:
    """Evaluate a block of residuals less `offset`, in which NaN marks a point to leave out.

    A point's Gaussian has variance sigma² noise_variance, and its density is
    raised to `power` × `trust`. An input with one row serves every spectrum. `sums` starts at zero;
    `probability` is filled unless it is empty.
    """
    channels, chunk = residual.shape[1], work.shape[1]
    scales_vary = len(noise_variance) > 1 or len(lam) > 1
    for start in range(0, channels, chunk):
        size = min(chunk, channels - start)
        for row in range(len(residual)):
            inputs = (
                residual[row, start:],
                noise_variance[row % len(noise_variance), start:],
                lam[row % len(lam), start:],
                eps[row % len(eps), start:],
            )
            if scales_vary or row == 0:
                _set_scales(size, inputs, sigma, work)
            offsets, trusts = offset[row % len(offset), start:], trust[row % len(trust), start:]
            sums[row, 1] += _standardise(size, inputs[0], offsets, trusts, power, work)
            _posterior(size, inputs[3], work)
            sums[row, 0] += _location_terms(
                size, work, score[row, start:], weight[row, start:], exact
            )
            _add_mixture_terms(size, work, inputs[3], sums[row])
            if probability.size:
                for i in range(size):
                    probability[row, start + i] = work[4, i] + 0.0 * inputs[0][i]


@kernel(SUMMING)
def fill_quantile_terms(
    residual: Rows, quantile: float, corner: float, sums: OutRows, score: OutRows, weight: OutRows
) -> None:
    reach = min(corner, 1e100)
    scale = max(reach, 1.0)  # keeps a wide corner from flattening the loss
    for row in range(len(residual)):
        loss = count = 0.0
        for i in range(residual.shape[1]):
            valid = 1.0 if residual[row, i] == residual[row, i] else 0.0
            value = residual[row, i] if valid else 0.0
            side = valid * scale * (quantile if value > 0 else 1.0 - quantile)
            size = abs(value)
            # Reweighted least squares: a parabola that touches the loss here, and on this side
            # of zero lies above it.
            weight[row, i] = side / max(size, reach)
            score[row, i] = weight[row, i] * value
            loss += side * (size - reach / 2 if size > reach else size * size / (2 * reach))
            count += valid
        sums[row, 0], sums[row, 1] = -loss, count
