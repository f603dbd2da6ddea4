"""The residuals beside what the fitted mixture expects of them."""

import numpy as np
from matplotlib.axes import Axes
from scipy.special import log_ndtr, ndtr

from emgm_pp.em.sweep import residual_of
from emgm_pp.model.record import Record
from emgm_pp.spectra.blocks import serial_blas
from emgm_pp.spectra.prepared import spread_evenly
from emgm_pp.uncertainty.errors import SpectrumErrors
from emgm_pp.views.drawing.axes import axes_or_new
from emgm_pp.views.drawing.single import BACKGROUND, PEAKS

_MOST_SPECTRA, _MOST_POINTS = 64, 40_000
_LINEAR = 4.0  # the axis is linear to about this many standard deviations, then logarithmic
_BINS = 70
_CLEAR = 1.1  # a point is clear of peaks if their flanks widen its Gaussian by no more than this
_TICKS = (-1000, -100, -30, -10, -5, -2, 0, 2, 5, 10, 30, 100, 300, 1000, 10_000)


def residuals(record: Record, ax: Axes | None = None) -> Axes:
    """Draw a histogram of a sample's residuals in units of the noise, and the mixture's own.

    An excess on the left means that the background cuts into the data somewhere, or that the
    noise is understated. The right tail holds the peaks.

    Near a peak, a local fit widens the Gaussian in order to trust the point less, which is no
    forecast of its residual. So the mixture is checked on the points clear of peaks.
    """
    rows = record.spectra.sample_rows(_MOST_SPECTRA)
    if not rows.size:
        raise ValueError("there are no residuals to plot: every spectrum is empty")
    z, *mixture = _standardised(record, rows)
    clear = mixture[0] <= max(_CLEAR, np.quantile(mixture[0], 0.02))
    mixture = [array[clear] for array in mixture]
    low, high = np.arcsinh(np.array([min(z.min(), -5), max(z.max(), 5)]) / _LINEAR) * 1.02
    edges = _LINEAR * np.sinh(np.linspace(low, high, _BINS + 1))
    centres, one_point = (edges[1:] + edges[:-1]) / 2, 1 / len(z) / np.diff(edges)
    observed = np.histogram(z, edges)[0] * one_point
    noise, peaks = np.diff([_count_below(edge, *mixture) for edge in edges], axis=0).T * one_point

    ax = axes_or_new(ax)
    ax.stairs(observed, edges, fill=True, color="0.85", label="all points")
    if not clear.all():
        part = np.histogram(z[clear], edges)[0] * one_point
        ax.stairs(part, edges, fill=True, color="0.62", label="clear of peaks")
    label = "fitted mixture" if clear.all() else "their fitted mixture"
    ax.plot(centres, noise + peaks, color=BACKGROUND, label=label)
    ax.plot(centres, noise, "--", color=PEAKS, linewidth=1, label="its noise alone")
    ax.set_xscale("asinh", linear_width=_LINEAR)
    ticks = [tick for tick in _TICKS if edges[0] <= tick <= edges[-1]]
    ax.set_xticks(ticks, [str(tick).replace("-", "−") for tick in ticks])
    ax.set_xticks([], minor=True)
    difference = "data − background" if record.unit > 0 else "background − data"
    ax.set(xlabel=f"({difference}) / noise", ylabel="density", yscale="log")
    ax.set(xlim=edges[[0, -1]], ylim=(observed[observed > 0].min() / 2, 2 * observed.max()))
    ax.set_title(
        f"{len(rows)} {'spectrum' if len(rows) == 1 else 'spectra'}: {np.mean(z < -3):.2%} of "
        f"points below −3; noise alone gives at most {ndtr(-3):.2%}",
        loc="left",
        fontsize="medium",
    )
    ax.legend(loc="upper right", fontsize="small", frameon=False)
    return ax


def _standardised(record: Record, rows: np.ndarray) -> list[np.ndarray]:
    """Return the residuals, then their mixtures' scale, centre, lam and eps, in noise units."""
    state = record.state
    estimate, block = state.solution.estimate, record.spectra.source.take(rows)
    with serial_blas:
        errors = SpectrumErrors(state)
        points, residual, _ = errors.terms(
            block, estimate.activations[rows], state.model.pilot[rows]
        )
    corrected = residual_of(block.y, estimate.activations[rows], errors.components, None)
    centre = corrected - residual  # the peaks' long tails, which stay in the corrected spectra
    if points.offset is not None:
        centre += points.offset
    variance, flank, lam, eps = points.parameters(estimate.mixture)
    noise = estimate.mixture[0] * np.sqrt(variance)
    valid = np.flatnonzero(~np.isnan(residual))
    chosen = valid[spread_evenly(len(valid), _MOST_POINTS)]
    arrays = (corrected / noise, np.sqrt(1 + flank / noise**2), centre / noise, lam * noise, eps)
    return [np.broadcast_to(array, residual.shape).ravel()[chosen] for array in arrays]


def _count_below(
    edge: float, scale: np.ndarray, centre: np.ndarray, lam: np.ndarray, eps: np.ndarray
) -> tuple[float, float]:
    """Return the expected number of points below `edge` as noise, and as peaks."""
    z = (edge - centre) / scale
    alpha = np.minimum(lam * scale, 1e4)  # beyond, the exponents cancel badly
    normal = ndtr(z)
    lifted = np.exp(alpha * (alpha / 2 - z) + log_ndtr(z - alpha))
    return (1 - eps) @ normal, eps @ (normal - lifted)
