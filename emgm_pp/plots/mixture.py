"""The residuals beside what the fitted mixture expects of them."""

import numpy as np
from matplotlib.axes import Axes
from scipy.special import log_ndtr, ndtr

from emgm_pp.plots.axes import axes_or_new
from emgm_pp.plots.single import BACKGROUND, PEAKS
from emgm_pp.prepare.blocks import serial_blas
from emgm_pp.prepare.spectra import spread_evenly
from emgm_pp.result import BackgroundFit
from emgm_pp.uncertainty import SpectrumErrors

_MOST_SPECTRA, _MOST_POINTS = 64, 40_000
_LINEAR = 4.0  # the axis is linear to about this many standard deviations, then logarithmic
_BINS = 70
_TICKS = (-1000, -100, -30, -10, -5, -2, 0, 2, 5, 10, 30, 100, 300, 1000, 10_000)


def residuals(fit: BackgroundFit, ax: Axes | None = None) -> Axes:
    """Draw a histogram of a sample's residuals in units of the noise, and the mixture's own.

    The left flank checks the background and the noise: an excess there means that the background
    lies above the data somewhere. The right tail holds the peaks.
    """
    rows = fit._spectra.sample_rows(_MOST_SPECTRA)
    if not rows.size:
        raise ValueError("there are no residuals to plot: every spectrum is empty")
    z, scale, lam, eps = _standardised(fit, rows)
    reach = np.arcsinh(np.array([min(z.min(), -5), max(z.max(), 5)]) / _LINEAR) * 1.02
    edges = _LINEAR * np.sinh(np.linspace(*reach, _BINS + 1))
    widths, centres = np.diff(edges), (edges[1:] + edges[:-1]) / 2
    observed = np.histogram(z, edges)[0] / len(z) / widths
    noise, peaks = np.diff([_shares_below(edge, scale, lam, eps) for edge in edges], axis=0).T

    ax = axes_or_new(ax)
    ax.stairs(observed, edges, fill=True, color="0.8", label="residuals")
    ax.plot(centres, (noise + peaks) / widths, color=BACKGROUND, label="fitted mixture", zorder=3)
    ax.plot(centres, noise / widths, "--", color="0.2", linewidth=1, label="its noise")
    ax.plot(centres, peaks / widths, ":", color=PEAKS, label="its peaks")
    ax.set_xscale("asinh", linear_width=_LINEAR)
    ticks = [tick for tick in _TICKS if edges[0] <= tick <= edges[-1]]
    ax.set_xticks(ticks, [str(tick).replace("-", "−") for tick in ticks])
    ax.set_xticks([], minor=True)
    difference = "data − background" if fit._unit > 0 else "background − data"
    ax.set(xlabel=f"({difference}) / noise", ylabel="density", yscale="log")
    ax.set(xlim=edges[[0, -1]], ylim=(observed[observed > 0].min() / 2, 2 * observed.max()))
    expected = sum(_shares_below(-3.0, scale, lam, eps))
    ax.set_title(
        f"{len(z):,} points of {len(rows)} {'spectrum' if len(rows) == 1 else 'spectra'}; "
        f"below −3: {np.mean(z < -3):.2%}, expected {expected:.2%}",
        loc="left",
        fontsize="medium",
    )
    ax.legend(loc="upper right", fontsize="small", frameon=False)
    return ax


def _standardised(fit: BackgroundFit, rows: np.ndarray) -> list[np.ndarray]:
    """Return each point's residual, Gaussian scale, lam and eps, in units of its own noise."""
    state = fit._state
    estimate, block = state.solution.estimate, fit._spectra.source.take(rows)
    with serial_blas:
        errors = SpectrumErrors(state)
        points, residual, _ = errors.terms(
            block, estimate.activations[rows], state.model.pilot[rows]
        )
    if points.offset is not None:
        residual = residual - points.offset
    variance, flank, lam, eps = points.parameters(estimate.mixture)
    noise = estimate.mixture[0] * np.sqrt(variance)
    valid = np.flatnonzero(~np.isnan(residual))
    chosen = valid[spread_evenly(len(valid), _MOST_POINTS)]
    arrays = (residual / noise, np.sqrt(1 + flank / noise**2), lam * noise, eps)
    return [np.broadcast_to(array, residual.shape).ravel()[chosen] for array in arrays]


def _shares_below(
    edge: float, scale: np.ndarray, lam: np.ndarray, eps: np.ndarray
) -> tuple[float, float]:
    """Return the expected shares of the points that lie below `edge` as noise, and as peaks."""
    z, alpha = edge / scale, np.minimum(lam * scale, 1e4)  # beyond, the exponents cancel badly
    normal = ndtr(z)
    lifted = np.exp(alpha * (alpha / 2 - z) + log_ndtr(z - alpha))
    return np.mean((1 - eps) * normal), np.mean(eps * (normal - lifted))
