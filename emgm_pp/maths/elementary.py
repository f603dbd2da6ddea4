"""exp and log in plain arithmetic: a call to the C library would keep a loop scalar."""

import math

import numpy as np

from emgm_pp.maths.density import polynomial
from emgm_pp.maths.jit import inlined

_LOG_2_HIGH, _LOG_2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # k * high is exact
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(13, -1, -1))
_ATANH_SERIES = tuple(2 / power for power in range(21, 0, -2))
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


@inlined
def exp(x: float) -> float:
    """Return exp(x) for |x| < 700."""
    power = np.rint(x * (1 / math.log(2.0)))
    reduced = (x - power * _LOG_2_HIGH) - power * _LOG_2_LOW
    # Adding 2**52 leaves the biased exponent in the lowest bits.
    scale = np.int64(np.float64(power + (2.0**52 + 1023)).view(np.int64) << 52).view(np.float64)
    return polynomial(_EXP_SERIES, reduced) * scale


@inlined
def log(x: float) -> float:
    """Return log(x) for positive x that is not subnormal, and NaN where x is not finite."""
    bits = np.float64(x).view(np.int64)
    power = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (power << 52)).view(np.float64)  # within a factor sqrt(2) of 1
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    log_mantissa = ratio * polynomial(_ATANH_SERIES, ratio * ratio)
    return np.int32(power) * math.log(2.0) + log_mantissa + 0.0 * x
