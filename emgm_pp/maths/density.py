"""Scalar maths of the mixture (1 - eps) Normal + eps EMG, in standard form.

With z = (y - mu) / sigma, alpha = lam sigma and u = alpha - z, the EMG density is
alpha phi(z) R(u), where R(u) = Phi(-u) / phi(u) is Mills' ratio. Everything here follows from
Laplace's continued fraction for u >= 0,

    1 / R(u) = u + mean,    mean = 1 / (u + remainder),    remainder = 2 / (u + 3 / (u + ...)),

whose terms are all positive, and from the reflection R(u) = 1 / phi(u) - R(-u) for u < 0.

Given z, the exponential part is a Normal(-u, 1) truncated to positive values. Its moments
give the derivatives of the log density:

    d/dz = mean - z                 d2/dz2 = variance - 1
    d/dalpha = 1 / alpha - mean     d2/dalpha2 = variance - 1 / alpha**2
    d2/(dz dalpha) = -variance
"""

from emgm_pp.maths.jit import inlined

LOG_SQRT_2PI = 0.9189385332046728
NORMAL_PEAK = 0.3989422804014327  # phi(0)

# The remainder as a ratio of polynomials, highest power first. Fitted in 90-digit arithmetic by
# reweighted least squares at 120 Chebyshev nodes in (u - 5) / (u + 5), with the limit 2 / u
# imposed; the relative error there is 6e-17. No coefficient is negative, so nothing cancels.
_NUMERATOR = (
    2.0,
    64.58030591109558,
    1057.6721431704132,
    11344.987824180105,
    87420.71753751763,
    503364.9568897517,
    2191262.416987508,
    7137834.335083288,
    16751974.15101364,
    25873559.030280415,
    20422479.29325006,
)
_DENOMINATOR = (
    1.0,
    32.29015295554793,
    531.8360715851019,
    5769.36437098318,
    45284.86698014803,
    268312.4786005909,
    1220524.2392306908,
    4259382.458383429,
    11194127.156820131,
    21193187.60851602,
    26224342.227733377,
    16294780.921400435,
)


@inlined
def polynomial(coefficients: tuple[float, ...], x: float) -> float:
    """Evaluate a polynomial given with its highest power first."""
    total = coefficients[0]
    for index in range(1, len(coefficients)):
        total = total * x + coefficients[index]
    return total


@inlined
def mills_remainder(u: float) -> float:
    """Return 2 / (u + 3 / (u + 4 / ...)) for u >= 0."""
    is_huge = u > 1e20  # the polynomials would overflow, and 2 / u is exact
    numerator = 2.0 if is_huge else polynomial(_NUMERATOR, u)
    denominator = u if is_huge else polynomial(_DENOMINATOR, u)
    return numerator / denominator


@inlined
def mills_terms(u: float) -> tuple[float, float]:
    """Return R(u) and `mean` with a single division, for 0 <= u <= 1e10."""
    denominator = polynomial(_DENOMINATOR, u)
    inner = u * denominator + polynomial(_NUMERATOR, u)
    outer = u * inner + denominator
    inverse = 1.0 / (inner * outer)
    return inner * inner * inverse, denominator * outer * inverse
