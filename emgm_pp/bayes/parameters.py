"""The range of the mixture's parameters."""

from typing import Any

import pytensor
from pymc.distributions.dist_math import check_parameters


def is_valid(sigma: Any, lam: Any, eps: Any) -> Any:
    return (sigma > 0) & (lam > 0) & (eps >= 0) & (eps <= 1)


def checked(result: Any, sigma: Any, lam: Any, eps: Any, check: Any = check_parameters) -> Any:
    """Return `result` behind PyMC's check of the parameters."""
    conditions = (sigma > 0, lam > 0, eps >= 0, eps <= 1)
    text = "sigma > 0, lam > 0, 0 <= eps <= 1"
    return check(result.astype(pytensor.config.floatX), *conditions, msg=text)
