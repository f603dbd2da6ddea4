"""The residuals beside what the fitted mixture expects of them."""

import numpy as np
from matplotlib.axes import Axes

from emgm_pp.record import Record
from emgm_pp.spectra.blocks import serial_blas
from emgm_pp.spectra.prepared import spread_evenly
from emgm_pp.uncertainty import errors_of
from emgm_pp.views.plots.axes import BACKGROUND, PEAKS, axes_or_new

_MOST_SPECTRA = 64
_MOST_POINTS = 40_000
_LINEAR = 4.0  # the axis is linear to about this many standard deviations, then logarithmic
_BINS = 70
_CLEAR = 0.05  # the chance of a peak at a point that is clear of them
_TICKS = (-1000, -100, -30, -10, -5, -2, 0, 2, 5, 10, 30, 100, 300, 1000, 10_000)


def residuals(record: Record, ax: Axes | None = None) -> Axes:
    """Draw a histogram of a sample's residuals in units of the noise, and the mixture's own.

    An excess on the left means that the background cuts into the data somewhere, or that the
    noise is understated. The right tail holds the peaks.

    With local peaks the mixture is checked on the points that are clear of them.
    """
    rows = record.spectra.sample_rows(_MOST_SPECTRA)
    if not rows.size:
        raise ValueError("there are no residuals to plot: every spectrum is empty")
    z, *mixture = _standardised(record, rows)
    clear = mixture[1] <= max(_CLEAR, np.quantile(mixture[1], 0.02))
    mixture = [array[clear] for array in mixture]
    shown = np.array([min(z.min(), -5), max(z.max(), 5)])
    low, high = 1.02 * np.arcsinh(shown / _LINEAR)
    edges = _LINEAR * np.sinh(np.linspace(low, high, _BINS + 1))
    centres = (edges[1:] + edges[:-1]) / 2
    one_point = 1 / len(z) / np.diff(edges)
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
    ax.set_xlim(edges[0], edges[-1])
    ax.set_ylim(observed[observed > 0].min() / 2, 2 * observed.max())
    ax.set_title(
        f"{len(rows)} {'spectrum' if len(rows) == 1 else 'spectra'}: {np.mean(z < -3):.2%} of "
        f"points below −3; noise alone gives at most 0.13%",
        loc="left",
        fontsize="medium",
    )
    ax.legend(loc="upper right", fontsize="small", frameon=False)
    return ax


def _standardised(record: Record, rows: np.ndarray) -> list[np.ndarray]:
    """Return the residuals, then their mixtures' lam and eps, in units of the noise."""
    block = record.spectra.source.take(rows)
    own = record.outcome.own.take(rows)
    errors = errors_of(record)
    with serial_blas:
        residual = block.y - own.activations @ errors.components
        variance, lam, eps = errors.mixture(block, own).parameters(errors.scalars)
    noise = record.outcome.sigma * np.sqrt(variance)
    valid = np.flatnonzero(~np.isnan(residual))
    chosen = valid[spread_evenly(len(valid), _MOST_POINTS)]
    arrays = residual / noise, lam * noise, eps
    return [np.broadcast_to(array, residual.shape).ravel()[chosen] for array in arrays]


def _count_below(z: float, lam: np.ndarray, eps: np.ndarray) -> tuple[float, float]:
    """Return the expected number of points below `z` as noise, and as peaks."""
    from scipy.special import log_ndtr, ndtr  # slow to import, and no other plot needs it

    lam = np.minimum(lam, 1e4)  # beyond, the exponents cancel badly
    lifted = np.exp(lam * (lam / 2 - z) + log_ndtr(z - lam))
    return ndtr(z) * np.sum(1 - eps), eps @ (ndtr(z) - lifted)
