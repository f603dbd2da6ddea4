"""One page that shows whether a fit can be trusted."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import AsinhNorm
from matplotlib.figure import Figure

from emgm_pp.model.record import Record
from emgm_pp.views.labels import x_label, y_label
from emgm_pp.views.places import cell_edges
from emgm_pp.views.plots.factors import components
from emgm_pp.views.plots.single import spectrum
from emgm_pp.views.summary import describe

_MOST_CURVES, _MOST_IMAGE_ROWS = 12, 256


def overview(record: Record) -> Figure:
    """Return typical and worst spectra, the corrected spectra and the components.

    The figure is made without pyplot, so it needs no display and no closing.
    """
    chosen = _telling_spectra(record)
    names = [str(index) for index in chosen]
    names += names[-1:] * (len(names) % 2)  # an odd one takes a whole row
    rows = [names[at : at + 2] for at in range(0, len(names), 2)] + [["corrected", "components"]]
    figure = Figure(figsize=(14, 3.4 * len(rows)), layout="constrained")
    axes = figure.subplot_mosaic(rows)  # type: ignore[arg-type]
    for index, why in chosen.items():
        ax = spectrum(record, index, 0.9, axes[str(index)])
        if len(chosen) > 1:
            ax.set_title(f"{why} · {ax.get_title('left')}", loc="left", fontsize="medium")
    _draw_corrected(record, axes["corrected"])
    components(record, axes["components"])
    figure.suptitle(describe(record).splitlines()[0])
    return figure


def _telling_spectra(record: Record) -> dict[int, str]:
    """Return up to four spectra, each with the reason to show it."""
    usable, quality = np.flatnonzero(record.spectra.survey[0]), record.state.quality
    if not usable.size:
        return {0: "empty"}
    by_support = usable[np.argsort(quality.support[usable])].tolist()
    by_overshoot = usable[np.argsort(-quality.overshoot[usable])].tolist()
    worst = {by_support[0]: "fewest background points"}
    side = "below" if record.unit > 0 else "above"
    worst.setdefault(by_overshoot[0], f"furthest {side} its background")
    if len(worst) == 1 and len(usable) > 3:
        worst[by_support[1]] = "next fewest background points"
    rest = [index for index in by_support if index not in worst]
    typical = {rest[len(rest) * third // 3]: "typical" for third in (1, 2) if rest}
    return typical | worst


def _draw_corrected(record: Record, ax: Axes) -> None:
    """Draw a few spectra as curves above one another, and many as an image."""
    spectra, rows = record.spectra, record.spectra.sample_rows(_MOST_IMAGE_ROWS)
    x, total = spectra.sorted_x, int(spectra.survey[0].sum())
    part = "" if len(rows) == total else f" ({len(rows)} of {total})"
    ax.set_title(f"corrected spectra{part}", loc="left", fontsize="medium")
    ax.set(xlabel=x_label(record), xlim=(x[0], x[-1]))
    if not rows.size:
        return
    background = record.of(rows).background()[:, spectra.cleaner.order]
    corrected = spectra.source.take(rows).y * record.unit - background  # NaN where set aside
    heights = corrected * np.sign(record.unit)
    if len(rows) <= _MOST_CURVES:
        step = 0.6 * np.median(np.nanmax(heights, axis=1))
        for number, curve in enumerate(corrected):
            ax.axhline(number * step, color="0.8", linewidth=0.5)
            ax.plot(x, curve + number * step, linewidth=0.6)
        ax.set_ylabel(y_label(record) + (", offset" if len(rows) > 1 else ""))
        return
    # Linear within the noise and logarithmic above it, so that a leftover background shows.
    top = max(np.nanquantile(heights, 0.999), 5 * record.scalars["sigma"])
    norm = AsinhNorm(3 * record.scalars["sigma"], -top, top)
    edges = np.arange(len(rows) + 1) - 0.5
    image = ax.pcolormesh(
        cell_edges(x), edges, corrected, norm=norm, cmap="RdBu_r", rasterized=True
    )
    ticks = np.unique(np.linspace(0, len(rows) - 1, 6).round().astype(int))
    ax.set_yticks(ticks, [str(row) for row in rows[ticks]])
    ax.set(ylabel="spectrum", facecolor="0.75")
    decades = 10.0 ** np.arange(np.ceil(np.log10(2 * record.scalars["sigma"])), np.log10(top))
    marks = np.r_[-decades[::-1], 0, decades] if decades.size else None
    bar = ax.figure.colorbar(image, cax=ax.inset_axes((1.01, 0, 0.02, 1)), ticks=marks, format="%g")
    bar.minorticks_off()
