"""Linear regression under the EMG mixture: one spectrum whose components are known."""

import warnings
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from emgm_pp.common.substrate import START_QUANTILE
from emgm_pp.emg.mixture import Mixture
from emgm_pp.emg.objective import Estimate, Model
from emgm_pp.emg.optimise import optimise
from emgm_pp.emg.priors import vague_priors
from emgm_pp.emg.residuals import QuantileLoss
from emgm_pp.emg.start import fit_loss, mixture_from_residuals
from emgm_pp.maths.priors import MIXTURE_NAMES, mixture_priors
from emgm_pp.options import FitWarning, positive_number, whole_number
from emgm_pp.spectra.blocks import Block, MemorySource

_CLEARLY_WORSE = 0.5  # in the log posterior: one standard error


@dataclass(frozen=True)
class RegressionFit:
    """The model y = X @ coef + intercept, and the mixture of its residuals."""

    coef: np.ndarray
    intercept: float
    sigma: float
    lam: float
    eps: float
    converged: bool
    history: np.ndarray = field(repr=False)  # the log posterior after each sweep


def _real(name: str, values: Any) -> np.ndarray:
    if np.iscomplexobj(values):
        raise ValueError(f"{name} must be real, not complex")
    return np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)


def _rough_fit(basis: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, float]:
    """Return coordinates in an orthonormal basis, and about one standard deviation of the noise.

    Tall contamination tilts least squares until its residuals say nothing of the noise, so the
    fit is repeated without the tallest points for as long as that halves the spread.
    """
    coordinates = basis.T @ y
    spread = np.inf
    while True:
        residual = y - basis @ coordinates
        low, middle = np.quantile(residual, (0.05, 0.4))
        if not 0 < middle - low < spread / 2:
            break
        spread = middle - low
        kept = residual <= middle + 5 * spread
        coordinates = coordinates + np.linalg.lstsq(basis[kept], residual[kept])[0]
    rounding = 1e-7 * (np.median(np.abs(y)) or np.abs(y).max())
    return coordinates, float(max(middle - low, rounding)) or 1.0


class Design:
    """A checked regression problem, centred, scaled and made orthogonal."""

    def __init__(self, X: Any, y: Any, intercept: bool) -> None:
        X = _real("X", X)
        y = _real("y", y)
        if not isinstance(intercept, bool | np.bool_):
            raise ValueError(f"intercept must be True or False, not {intercept!r}")
        X = X[:, None] if X.ndim == 1 else X
        if X.ndim != 2 or y.shape != X.shape[:1]:
            raise ValueError(
                f"X must have shape (points, features) and y (points,), not {X.shape} and {y.shape}"
            )
        if not np.isfinite(X).all():
            raise ValueError("X must be finite; only y may have missing values")
        X = X[np.isfinite(y)]
        y = y[np.isfinite(y)]
        self.has_intercept = bool(intercept)
        count = X.shape[1] + int(intercept)
        if not 0 < count < len(y) - 2:
            raise ValueError(f"{len(y)} points cannot fix {count} coefficients and the mixture")
        self.centre = X.mean(axis=0) * intercept
        columns = np.column_stack([X - self.centre, np.ones((len(y), int(intercept)))])
        basis, self.triangle = np.linalg.qr(columns)
        if np.any(np.abs(np.diag(self.triangle)) <= 1e-10 * np.linalg.norm(columns, axis=0)):
            raise ValueError("the columns of X, with the intercept, are linearly dependent")
        self.origin, self.unit = _rough_fit(basis, y)
        self.basis = basis
        self.y = (y - basis @ self.origin) / self.unit
        self.source = MemorySource.of(Block(self.y[None]))

    def model(self, mixture: tuple) -> Model:
        count = self.basis.shape[1]
        priors = vague_priors(1.0, self.basis.shape, count, 0, mixture)
        priors = replace(priors, activation_precision=np.full(count, 1e-30))
        return Model(self.basis, priors, Mixture(), np.empty((1, 0)), fixed_components=True)

    def estimate(self, coef: Any = None, intercept: float = 0.0) -> Estimate:
        """Return the internal form of these coefficients; by default, of the rough fit."""
        count = self.basis.shape[1]
        activations = np.zeros(count)
        if coef is not None:
            line = np.append(coef, [intercept + self.centre @ coef][: self.has_intercept])
            activations = (self.triangle @ line - self.origin) / self.unit
        sharp = np.empty((0, len(self.y)))
        return Estimate(np.eye(count), sharp, activations[None], np.array([1.0, 1.0, 0.5]))

    def line(self, estimate: Estimate) -> tuple[np.ndarray, float]:
        """Return the coefficients and the intercept in the data's units."""
        line = np.linalg.solve(self.triangle, self.origin + self.unit * estimate.activations[0])
        coef = line[: len(self.centre)]
        return coef, float(line[-1] - self.centre @ coef) if self.has_intercept else 0.0


def fit_regression(
    X: Any,
    y: Any,
    *,
    intercept: bool = True,
    sigma: Any = None,
    lam: Any = None,
    eps: Any = None,
    start: dict[str, Any] | None = None,
    tolerance: float = 1e-12,
    max_sweeps: int = 1000,
) -> RegressionFit:
    """Fit a linear model to data of which some are raised by positive contamination.

    Parameters
    ----------
    X : array of shape (points,) or (points, features)
        The regressors.
    y : array of shape (points,)
        NaN and masked values are left out.
    intercept : bool
        Whether to fit one.
    sigma, lam, eps, tolerance, max_sweeps
        As in `fit_background`.
    start : dict, optional
        Starting values for any of coef, intercept, sigma, lam and eps. The rest come from a
        quantile fit. If they lead to a worse optimum than that alone, the fit warns and does
        not count as converged.

    Returns
    -------
    result
        With `coef`, `intercept`, `sigma`, `lam`, `eps`, `converged` and `history`. Where `eps` is
        near zero there is no contamination, and `lam` means nothing.

    Examples
    --------
    >>> import numpy as np, emgm_pp as emgm
    >>> rng, x = np.random.default_rng(0), np.linspace(0, 10, 400)
    >>> y = rng.normal(2 * x, 0.1) + rng.exponential(5, 400) * (rng.random(400) < 0.3)
    >>> emgm.fit_regression(x, y).coef.round(1)
    array([2.])
    """
    design = Design(X, y, intercept)
    model = design.model(mixture_priors(sigma, lam, eps, design.unit))
    tolerance = positive_number("tolerance", tolerance)
    max_sweeps = whole_number("max_sweeps", max_sweeps, 1)
    fit_from = partial(optimise, design.source, model, tolerance=tolerance, max_sweeps=max_sweeps)
    solution = fit_from(_start(design, model, start or {}))
    if not solution.converged:
        sweeps = len(solution.history)
        advice = "raise max_sweeps" if sweeps >= max_sweeps else "y may have next to no noise"
        message = f"the fit did not converge in {sweeps} sweeps; {advice}"
        warnings.warn(message, FitWarning, stacklevel=2)
    elif start:
        lost = fit_from(_start(design, model, {})).history[-1] - solution.history[-1]
        if lost > _CLEARLY_WORSE:
            message = f"this start leads to a worse optimum, by {lost:.3g} in the log posterior"
            warnings.warn(f"{message}; leave start out", FitWarning, stacklevel=2)
            solution = solution._replace(converged=False)
    mixture = solution.estimate.mixture * [design.unit, 1 / design.unit, 1]
    fitted_sigma, fitted_lam, fitted_eps = mixture.tolist()
    line = design.line(solution.estimate)
    outcome = (solution.converged, solution.history)
    return RegressionFit(*line, fitted_sigma, fitted_lam, fitted_eps, *outcome)


def _start(design: Design, model: Model, given: dict[str, Any]) -> Estimate:
    if unknown := set(given) - {"coef", "intercept", *MIXTURE_NAMES}:
        raise ValueError(f"start takes coef, intercept, sigma, lam and eps, not {sorted(unknown)}")
    for name, value in given.items():
        if np.asarray(value).dtype.kind not in "iuf" or not np.isfinite(value).all():
            raise ValueError(f"start[{name!r}] must be a finite number, not {value!r}")
    if "intercept" in given and not design.has_intercept:
        raise ValueError("start gives an intercept, but intercept=False")
    loss = QuantileLoss(START_QUANTILE, 0.1)
    estimate = fit_loss(
        design.source, model, design.estimate(), loss, tolerance=1e-5, max_sweeps=50
    ).estimate
    guess = mixture_from_residuals(design.y - design.basis @ estimate.activations[0])
    coef, intercept = design.line(estimate)
    if np.size(given.get("coef", coef)) != len(coef):
        raise ValueError(f"start['coef'] must have {len(coef)} values, one for each column of X")
    estimate = design.estimate(np.ravel(given.get("coef", coef)), given.get("intercept", intercept))
    stated = mixture_priors(given.get("sigma"), given.get("lam"), given.get("eps"), design.unit)
    mixture = [p.first if p.family == "held" else v for p, v in zip(stated, guess, strict=True)]
    return replace(estimate, mixture=np.array(mixture))
