"""The priors of sigma, lam and eps, read by both the estimators and the PyMC model."""

from typing import Any, NamedTuple

import numpy as np

MIXTURE_NAMES = ("sigma", "lam", "eps")


class ScalarPrior(NamedTuple):
    """The prior of sigma, lam or eps.

    `first` and `second` are: held (value), halfnorm (scale), gamma (shape, scale),
    lognorm (log standard deviation, median), beta (a, b).
    """

    family: str
    first: float
    second: float = 1.0

    def rescaled(self, factor: float) -> "ScalarPrior":
        """Return the prior of `factor` times the quantity."""
        if self.family in ("held", "halfnorm"):
            return self._replace(first=self.first * factor)
        return self if self.family == "beta" else self._replace(second=self.second * factor)

    def terms(self, value: float) -> tuple[float, float, float]:
        """Return the log density, up to a constant, and two derivatives in log (or logit) value.

        There is no Jacobian, as in `pm.find_MAP`.
        """
        family, first, second = self
        if family == "halfnorm":
            square = (value / first) ** 2
            return -square / 2, -square, -2 * square
        if family == "gamma":
            ratio = value / second
            return (first - 1) * np.log(value) - ratio, first - 1 - ratio, -ratio
        if family == "lognorm":
            offset = np.log(value / second) / first
            return -(offset**2) / 2 - np.log(value), -offset / first - 1, -1 / first**2
        if family == "beta":
            return (
                (first - 1) * np.log(value) + (second - 1) * np.log1p(-value),
                (first - 1) * (1 - value) - (second - 1) * value,
                -(first + second - 2) * value * (1 - value),
            )
        return 0.0, 0.0, 0.0


# In units of the noise. A wide half-normal on lam only matters where there are no peaks: there
# it stops the exponential from shrinking into a second copy of the noise.
VAGUE_SIGMA = ScalarPrior("halfnorm", 10.0)
_DEFAULTS = (VAGUE_SIGMA, ScalarPrior("halfnorm", 3.0), ScalarPrior("beta", 1, 1))


def _parse(name: str, given: Any) -> ScalarPrior:
    """Translate a number or a frozen scipy.stats distribution."""
    if isinstance(given, int | float | np.number) and not isinstance(given, bool):
        upper = 1.0 if name == "eps" else np.inf
        if not 0 < given < upper:
            raise ValueError(f"{name} must lie strictly between 0 and {upper:g}, not {given}")
        return ScalarPrior("held", float(given))
    families = ("beta",) if name == "eps" else ("halfnorm", "gamma", "lognorm")
    family = getattr(getattr(given, "dist", None), "name", None)
    if family not in families:
        raise ValueError(
            f"{name} must be None, a number to hold it at, or a frozen scipy.stats "
            f"distribution ({', '.join(families)}), not {given!r}"
        )
    names = [*(given.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    values = {"loc": 0.0, "scale": 1.0} | dict(zip(names, given.args, strict=False)) | given.kwds
    numbers = [float(values[key]) for key in names if key != "loc"]
    if values["loc"] != 0 or min(numbers) <= 0 or (family == "beta" and values["scale"] != 1):
        raise ValueError(f"the prior of {name} needs positive parameters and its usual support")
    return ScalarPrior(str(family), *numbers[:2])


def mixture_priors(sigma: Any, lam: Any, eps: Any, unit: float) -> tuple[ScalarPrior, ...]:
    """Return the priors for data divided by `unit`; the arguments are in the data's own units."""
    return tuple(
        default if given is None else _parse(name, given).rescaled(factor)
        for name, given, default, factor in zip(
            MIXTURE_NAMES, (sigma, lam, eps), _DEFAULTS, (1 / unit, unit, 1.0), strict=True
        )
    )


def damped(curvature: np.ndarray) -> np.ndarray:
    """Raise the diagonal by a rounding error, so that a vague prior is not lost in it."""
    raised = curvature.copy()
    np.einsum("...ii->...i", raised)[...] *= 1 + 1e-13
    return raised
