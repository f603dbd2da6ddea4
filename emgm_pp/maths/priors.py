"""The one statement of the priors, read by both the EM and the PyMC model."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

MIXTURE_NAMES = ("sigma", "lam", "eps")

_VAGUE = 100.0  # prior standard deviation of a factor, in units of its own size
_GAUGE_STIFFNESS = 100.0  # times the data's curvature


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


@dataclass(frozen=True)
class Priors:
    """Gaussian priors of the factors, and the priors of sigma, lam and eps."""

    coefficient_mean: np.ndarray  # (components, basis size)
    coefficient_precision: np.ndarray  # (components, basis size, basis size)
    sharp_precision: np.ndarray  # (substrates and blanks, channels)
    activation_mean: np.ndarray  # (components,)
    activation_precision: np.ndarray  # independent, of the same shape
    mixture: tuple[ScalarPrior, ...]
    # The means of the last sharp parts, whose activations are not negative. The rest have none.
    blank: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))

    @property
    def blanks(self) -> range:
        """The places of the blanks among the components."""
        return range(len(self.coefficient_mean) - len(self.blank), len(self.coefficient_mean))

    def sharp_offset(self, sharp: np.ndarray) -> np.ndarray:
        """Return the sharp parts less their means."""
        if not len(self.blank):
            return sharp
        return sharp - np.pad(self.blank, ((len(sharp) - len(self.blank), 0), (0, 0)))

    def pull(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the gradient of the coefficients' log prior."""
        offset = self.coefficient_mean - coefficients
        return np.einsum("kab,kb->ka", self.coefficient_precision, offset)

    def anchored(self, coefficients: np.ndarray, rank: int, curvature: np.ndarray) -> "Priors":
        """Fix the freedom (V G)(G⁻¹ U) by keeping each component's change off the smooth ones.

        `curvature` is the data's, one (basis size, basis size) matrix for each component. No
        background is ruled out, because the activations span the directions that are pinned.
        """
        means, precisions = self.coefficient_mean.copy(), self.coefficient_precision.copy()
        for index, (metric, anchor) in enumerate(zip(curvature, coefficients, strict=True)):
            root = np.linalg.cholesky(damped(metric + precisions[index]))
            pinned = root @ np.linalg.qr(root.T @ coefficients[:rank].T)[0]
            stiffness = _GAUGE_STIFFNESS * pinned @ pinned.T
            pull = precisions[index] @ (means[index] - anchor)
            precisions[index] = damped(precisions[index] + stiffness)
            means[index] = anchor + np.linalg.solve(precisions[index], pull)
        return replace(self, coefficient_mean=means, coefficient_precision=precisions)


def vague_priors(
    size: float, shape: tuple[int, int], rank: int, substrate: int, mixture: tuple[ScalarPrior, ...]
) -> Priors:
    """Return the paper's flat priors, made proper; `size` bounds the data, `shape` is W's."""
    channels, basis_size = shape
    count = rank + substrate
    precision = np.full(count, 1 / ((_VAGUE * size) ** 2 * channels))
    # A substrate is free in every channel, so it has no use for a smooth part.
    precision[rank:] = 1e8
    return Priors(
        coefficient_mean=np.zeros((count, basis_size)),
        coefficient_precision=precision[:, None, None] * np.eye(basis_size),
        sharp_precision=np.full((substrate, channels), (_VAGUE * size) ** -2.0),
        activation_mean=np.zeros(count),
        activation_precision=np.full(count, _VAGUE**-2),
        mixture=mixture,
    )
