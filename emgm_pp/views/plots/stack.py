"""The corrected spectra: a few as curves above one another, and many as an image."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import AsinhNorm

from emgm_pp.record import Record
from emgm_pp.views.places import cell_edges
from emgm_pp.views.plots.axes import draw_frame

MOST_STACKED = 256
_MOST_CURVES = 12


def draw_stack(record: Record, ax: Axes) -> None:
    spectra = record.spectra
    rows = record.spectra.sample_rows(MOST_STACKED)
    total = int(spectra.survey[0].sum())
    draw_frame(ax, record, "corrected spectra" + f" ({len(rows)} of {total})" * (len(rows) < total))
    if not rows.size:
        return
    background = record.of(rows).background()[:, spectra.cleaner.order]
    corrected = spectra.source.take(rows).y * record.unit - background
    if len(rows) > _MOST_CURVES:
        return _draw_image(record, rows, corrected, ax)
    step = 0.6 * np.median(np.nanmax(np.sign(record.unit) * corrected, axis=1))
    for number, curve in enumerate(corrected):
        ax.axhline(number * step, color="0.8", linewidth=0.5)
        ax.plot(spectra.sorted_x, curve + number * step, linewidth=0.6)
    ax.set_ylabel(ax.get_ylabel() + ", offset" * (len(rows) > 1))


def _draw_image(record: Record, rows: np.ndarray, corrected: np.ndarray, ax: Axes) -> None:
    sigma = record.scalars["sigma"]
    across = cell_edges(record.spectra.sorted_x)
    # Linear within the noise and logarithmic above it, so that a leftover background shows.
    top = max(np.nanquantile(np.sign(record.unit) * corrected, 0.999), 5 * sigma)
    norm = AsinhNorm(3 * sigma, -top, top)
    edges = np.arange(len(rows) + 1) - 0.5
    image = ax.pcolormesh(across, edges, corrected, norm=norm, cmap="RdBu_r", rasterized=True)
    ticks = np.unique(np.linspace(0, len(rows) - 1, 6).round().astype(int))
    ax.set_yticks(ticks, [str(row) for row in rows[ticks]])
    ax.set(ylabel="spectrum", facecolor="0.75")
    decades = 10.0 ** np.arange(np.ceil(np.log10(2 * sigma)), np.log10(top))
    marks = np.r_[-decades[::-1], 0, decades] if decades.size else None
    bar = ax.figure.colorbar(image, cax=ax.inset_axes((1.01, 0, 0.02, 1)), ticks=marks, format="%g")
    bar.minorticks_off()
