"""What all plots share: the axes, and their labels from the user's coordinates."""

from collections.abc import Hashable, Mapping

import numpy as np
from matplotlib.axes import Axes

from emgm_pp.model.record import Record
from emgm_pp.spectra.validation import Layout


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        return plt.subplots(figsize=(8, 4.5), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes, not {type(ax).__name__}")
    return ax


def legend_above_data(ax: Axes, columns: int) -> None:
    """Put the legend along the top, and raise the upper limit to make room for it."""
    rows = -(-len(ax.get_legend_handles_labels()[1]) // columns)
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.09 * rows * (high - low))
    ax.legend(
        loc="upper right",
        ncols=columns,
        fontsize="small",
        frameon=False,
        columnspacing=1.0,
        handlelength=1.3,
        handletextpad=0.5,
        borderaxespad=0.2,
    )


def literal(text: object) -> str:
    """Keep matplotlib from reading a name from a file as mathematics."""
    return str(text).replace("$", r"\$")


def label_of(name: Hashable, attrs: Mapping) -> str:
    label, units = attrs.get("long_name") or name, attrs.get("units")
    return f"{label} ({units})" if units else str(label)


def coordinate_label(layout: Layout, name: Hashable) -> str:
    return label_of(name, layout.coords[name].attrs if name in layout.coords else {})


def x_label(record: Record) -> str:
    layout, x = record.spectra.layout, record.spectra.x
    axis = layout.coords[layout.dims[-1]]
    if not np.array_equal(axis.values, x):
        return "x"  # it was given apart from the data, so their units are not its own
    if not axis.attrs and axis.name == "x" and np.array_equal(x, np.arange(len(x))):
        return "channel"
    return label_of(axis.name, axis.attrs)


def y_label(record: Record) -> str:
    return label_of("intensity", record.spectra.layout.attrs)


def cell_edges(centres: np.ndarray) -> np.ndarray:
    """Return the borders of cells around at least two centres in order."""
    middles = (centres[1:] + centres[:-1]) / 2
    return np.r_[2 * centres[0] - middles[0], middles, 2 * centres[-1] - middles[-1]]
