"""The losses that the paper compares with, fitted by the same factorisation code."""

import warnings
from typing import Any

import numpy as np

from emgm_pp.emg.fit import paper_start
from emgm_pp.emg.optimise import Solution
from emgm_pp.emg.residuals import QuantileLoss
from emgm_pp.emg.start import NO_MIXTURE, fit_loss
from emgm_pp.options import FitWarning, positive_number, probability, require_choice, whole_number
from emgm_pp.regression import Design
from emgm_pp.spectra.blocks import MemorySource, serial_blas
from emgm_pp.spectra.prepared import prepare

__all__ = ["factorise", "regress"]


def _loss(name: str, quantile: float, delta: float, unit: float, corner: float) -> QuantileLoss:
    require_choice("loss", name, ("l2", "l1", "huber", "quantile"))
    corners = {"l2": np.inf, "huber": positive_number("delta", delta) / unit}
    side = probability("quantile", quantile) if name == "quantile" else 0.5
    return QuantileLoss(side, corners.get(name, corner))


def _checked(solution: Solution) -> Solution:
    if not solution.converged:
        message = f"the fit did not converge in {len(solution.history)} sweeps"
        warnings.warn(message, FitWarning, stacklevel=3)
    return solution


def factorise(
    y: Any,
    x: Any = None,
    *,
    loss: str,
    rank: int,
    length_scale: float,
    substrate: int = 0,
    quantile: float = 0.2,
    delta: float = 0.2,
) -> Any:
    """Return the low-rank background under a loss, in the shape and container of `y`.

    The corner of the l1 and quantile losses is rounded within a twentieth of the noise. Dead
    pixels, cosmic rays and padding are set aside, as in `fit_background`.

    Parameters
    ----------
    y, x, rank, length_scale, substrate
        As in `fit_background`, but that nothing is automatic.
    loss : "l2", "l1", "huber" or "quantile"
        What is minimised.
    quantile : float
        Of the quantile loss.
    delta : float
        Where Huber's loss turns straight, in the units of `y`.

    Returns
    -------
    array like `y`
    """
    sizes = whole_number("rank", rank, 1), whole_number("substrate", substrate, 0)
    length_scale = positive_number("length_scale", length_scale)
    with serial_blas:
        spectra = prepare(y, x, mask=None, exclude=None, noise="constant", sign=1.0, screen=True)
        chosen = _loss(loss, quantile, delta, spectra.cleaner.unit, corner=0.05)
        rows = np.flatnonzero(spectra.survey[0])
        source = MemorySource.of(spectra.source.take(rows))
        model, start = paper_start(source, spectra.sorted_x, *sizes, length_scale, NO_MIXTURE)
        fit = _checked(fit_loss(source, model, start, chosen, tolerance=1e-7, max_sweeps=1000))
    components = spectra.cleaner.restore(fit.estimate.components(model.basis))
    background = np.zeros(spectra.values.shape)
    background[rows] = fit.estimate.activations @ components * spectra.cleaner.unit
    return spectra.layout.wrap(background, "background")


def regress(
    X: Any, y: Any, *, loss: str, quantile: float = 0.2, delta: float = 0.2
) -> tuple[np.ndarray, float]:
    """Return the coefficients and the intercept of a linear model under a loss.

    The corner of the l1 and quantile losses is rounded within a thousandth of the noise.

    Parameters
    ----------
    X, y
        As in `fit_regression`.
    loss : "l2", "l1", "huber" or "quantile"
        What is minimised.
    quantile : float
        Of the quantile loss.
    delta : float
        Where Huber's loss turns straight, in the units of `y`.

    Returns
    -------
    coef : array of shape (features,)
    intercept : float
    """
    design = Design(X, y, intercept=True)
    chosen = _loss(loss, quantile, delta, design.unit, corner=1e-3)
    model = design.model(NO_MIXTURE)
    start = design.estimate()
    # Most fits take tens of sweeps, but one on a nearly flat edge of the l1 loss takes thousands.
    fit = fit_loss(design.source, model, start, chosen, tolerance=1e-10, max_sweeps=20_000)
    return design.line(_checked(fit).estimate)
