"""The E-step: the mixture's log density, score and curvature at every point, compiled."""

import math
from typing import NamedTuple

import numpy as np

from emgm_pp.maths.density import LOG_SQRT_2PI, NORMAL_PEAK, mills_terms
from emgm_pp.maths.elementary import exp, log
from emgm_pp.maths.jit import SUMMING, OutRow, OutRows, Rows, helper, kernel

_CHUNK = 256  # the working arrays of so many channels fit in the first-level cache

# Each spectrum's sums over its points, in the order in which saved fits hold them. The gradient
# and the Hessian's upper triangle are in log sigma, log lam and logit eps.
LOG_DENSITY = 0
POINTS = 1
GRADIENT = slice(2, 5)
HESSIAN = slice(5, 11)
SUMS = 11
_FIRST_DERIVATIVE = GRADIENT.start


class Derivatives(NamedTuple):
    """The log likelihood of a block, with its derivatives in the background."""

    sums: OutRows  # (spectra, SUMS)
    score: OutRows  # (spectra, channels)
    weight: OutRows  # (spectra, channels)

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> "Derivatives":
        return cls(np.zeros((shape[0], SUMS)), np.empty(shape), np.empty(shape))


class Density(NamedTuple):
    """The mixture at each point. An array with one row serves every spectrum."""

    sigma: float
    noise_variance: Rows  # in units of sigma squared
    lam: Rows
    eps: Rows
    power: float  # to which it is raised


class Work(NamedTuple):
    """What is worked out for each point of a chunk."""

    z: OutRow  # the residual, in standard deviations
    alpha: OutRow  # lam times that deviation
    precision: OutRow  # one over it
    power: OutRow
    probability: OutRow  # of a peak
    mean: OutRow  # of that peak's height, in standard deviations
    variance: OutRow  # likewise
    exponent: OutRow  # the density is exp(exponent) × factor
    factor: OutRow
    mills_ratio: OutRow
    normal: OutRow  # the standard normal density at alpha - z

    @classmethod
    def empty(cls) -> "Work":
        return cls(*np.empty((len(cls._fields), _CHUNK)))


@helper()
def _set_scales(
    size: int, sigma: float, noise_variance: np.ndarray, lam: np.ndarray, work: Work
) -> None:
    alphas = work.alpha
    precisions = work.precision
    for i in range(size):
        scale = sigma * math.sqrt(noise_variance[i])
        alphas[i] = lam[i] * scale
        precisions[i] = 1.0 / scale


@helper()
def _standardise(size: int, residual: np.ndarray, power: float, work: Work) -> int:
    """Fill `work` with each point's z and power, and return how many points are valid."""
    zs = work.z
    precisions = work.precision
    powers = work.power
    count = 0
    for i in range(size):
        is_valid = residual[i] == residual[i]
        count += is_valid
        powers[i] = power if is_valid else 0.0
        zs[i] = residual[i] * precisions[i] if is_valid else 0.0
    return count


@helper()
def _posterior(size: int, eps: np.ndarray, work: Work) -> None:
    """Fill `work` with each point's posterior.

    Short loops let successive points overlap. Divisions cost most, so they are shared.
    """
    zs = work.z
    alphas = work.alpha
    precisions = work.precision
    probabilities = work.probability
    means = work.mean
    variances = work.variance
    exponents = work.exponent
    factors = work.factor
    ratios = work.mills_ratio
    normals = work.normal

    for i in range(size):
        ratios[i], means[i] = mills_terms(min(abs(alphas[i] - zs[i]), 1e10))

    for i in range(size):
        normals[i] = NORMAL_PEAK * exp(max(-0.5 * (alphas[i] - zs[i]) ** 2, -200.0))

    for i in range(size):
        z = zs[i]
        alpha = alphas[i]
        normal = normals[i]
        tail = ratios[i]
        mean = means[i]
        # The density is exp(exponent) total / scale, with the exponent that decays more slowly.
        exponent = alpha * (0.5 * alpha - z) if z > alpha else -0.5 * z * z - LOG_SQRT_2PI
        tail = 1.0 - normal * tail if z > alpha else tail
        normal = normal if z > alpha else 1.0
        peak = eps[i] * alpha * tail
        plain = (1.0 - eps[i]) * normal
        total = plain + peak
        inverse = 1.0 / (total * tail)
        hazard = normal * total * inverse
        mean = z - alpha + hazard if z > alpha else mean
        # From the smaller share, since far up a peak mean² magnifies any rounding of one.
        lesser = min(peak, plain) * tail * inverse
        probabilities[i] = lesser if peak < plain else 1.0 - lesser
        means[i] = mean
        variances[i] = max(1.0 - mean * hazard, 0.0)
        exponents[i] = exponent
        factors[i] = total * precisions[i]


@helper(SUMMING)
def _location_terms(
    size: int, work: Work, score: np.ndarray, weight: np.ndarray, exact: bool
) -> float:
    """Fill in the derivatives in the background, and return the log density."""
    zs = work.z
    alphas = work.alpha
    precisions = work.precision
    powers = work.power
    probabilities = work.probability
    means = work.mean
    variances = work.variance
    exponents = work.exponent
    factors = work.factor
    ratios = work.mills_ratio
    for i in range(size):
        z = zs[i]
        gamma = probabilities[i]
        mean = means[i]
        precision = precisions[i]
        curvature = 1.0 - gamma * variances[i] - gamma * (1.0 - gamma) * mean * mean
        # The true curvature is negative where a point changes sides and zero far up a peak. The
        # floor, about alpha / z, is that of a parabola through the exponential's straight line.
        floor = gamma * min(alphas[i], 1.0) * min(ratios[i], 0.25)
        score[i] = powers[i] * (z - gamma * mean) * precision
        weight[i] = powers[i] * (curvature if exact else max(curvature, floor)) * precision**2
    log_density = 0.0
    for i in range(size):
        log_density += powers[i] * (exponents[i] + log(factors[i]))
    return log_density


@helper(SUMMING)
def _add_mixture_terms(size: int, work: Work, eps: np.ndarray, sums: np.ndarray) -> None:
    """Add the derivatives in log sigma (s), log lam (l) and logit eps (e)."""
    zs = work.z
    alphas = work.alpha
    powers = work.power
    probabilities = work.probability
    means = work.mean
    variances = work.variance
    d_s = d_l = d_e = d_ss = d_sl = d_se = d_ll = d_le = d_ee = 0.0
    for i in range(size):
        z = zs[i]
        alpha = alphas[i]
        mean = means[i]
        variance = variances[i]
        gamma = powers[i] * probabilities[i]
        unsure = gamma * (1.0 - probabilities[i])
        # Derivatives of the log odds of a peak, in log scale and log lam.
        odds_s = 1.0 - mean * (z + alpha)
        odds_l = 1.0 - alpha * mean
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
        sums[_FIRST_DERIVATIVE + index] += totals[index]


@kernel()
def fill_terms(
    residuals: Rows,
    density: Density,
    exact: bool,
    work: Work,
    terms: Derivatives,
    probability: OutRows,
) -> None:
    """Evaluate a block of residuals, in which NaN marks a point to leave out.

    The weight is the true curvature if `exact`. `probability` is filled unless it is empty.
    """
    sigma, variance, lam, epss, power = density
    sums, score, weight = terms
    channels = residuals.shape[1]
    for start in range(0, channels, _CHUNK):
        size = min(_CHUNK, channels - start)
        for row in range(len(residuals)):
            residual = residuals[row, start:]
            eps = epss[row % len(epss), start:]
            if row == 0 or len(variance) > 1 or len(lam) > 1:
                variances = variance[row % len(variance), start:]
                _set_scales(size, sigma, variances, lam[row % len(lam), start:], work)
            sums[row, POINTS] += _standardise(size, residual, power, work)
            _posterior(size, eps, work)
            sums[row, LOG_DENSITY] += _location_terms(
                size, work, score[row, start:], weight[row, start:], exact
            )
            _add_mixture_terms(size, work, eps, sums[row])
            if probability.size:
                for i in range(size):
                    is_valid = residual[i] == residual[i]
                    probability[row, start + i] = work.probability[i] if is_valid else np.nan


@kernel(SUMMING)
def fill_quantile_terms(residual: Rows, quantile: float, corner: float, terms: Derivatives) -> None:
    sums, score, weight = terms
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
        sums[row, LOG_DENSITY] = -loss
        sums[row, POINTS] = count
