"""The components, and how much of each the spectra hold."""

from numbers import Integral
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from emgm_pp.model.record import Record
from emgm_pp.spectra.validation import Layout
from emgm_pp.views.plots.axes import (
    axes_or_new,
    cell_edges,
    coordinate_label,
    legend_above_data,
    x_label,
    y_label,
)

_MOST_CELLS_PER_SPECTRUM = 4  # a sparser grid is taken for scattered points


class _Places(NamedTuple):
    """Where each of the flattened spectra was measured, along one direction."""

    values: np.ndarray
    label: str


def components(record: Record, ax: Axes | None = None) -> Axes:
    """Draw each component at its typical strength (root mean square) in the spectra."""
    ax, spectra = axes_or_new(ax), record.spectra
    strengths = record.activations()[spectra.survey[0]]
    sizes = np.sqrt(np.mean(strengths**2, axis=0)) if len(strengths) else 1.0
    curves = (record.components().T * sizes).T[:, spectra.cleaner.order]
    ax.axhline(0, color="0.8", linewidth=0.6)
    for number, curve in enumerate(curves):
        width = 1.5 if number < record.estimate.rank else 0.8
        ax.plot(spectra.sorted_x, curve, linewidth=width, label=_name(record, number))
    ax.set(xlabel=x_label(record), ylabel=y_label(record), xlim=spectra.sorted_x[[0, -1]])
    ax.set_title("components, at their typical strength", loc="left", fontsize="medium")
    legend_above_data(ax, 3)
    return ax


def activations(record: Record, component: int | None = None, ax: Axes | None = None) -> Axes:
    """Draw one component's activations on a map, by default the first; else all, as lines."""
    values = np.where(record.spectra.survey[0][:, None], record.activations(), np.nan)
    count = values.shape[1]
    if component is not None and (
        isinstance(component, bool)
        or not isinstance(component, Integral)
        or not -count <= component < count
    ):
        raise ValueError(
            f"component must be a whole number from 0 to {count - 1}, not {component!r}"
        )
    ax, places = axes_or_new(ax), _places(record.spectra.layout)
    if len(places) == 2:
        number = (component or 0) % count
        _draw_map(ax, places[0], places[1], values[:, number])
        ax.set_title(_name(record, number), loc="left", fontsize="medium")
        return ax
    (along,) = places
    order = np.argsort(along.values, kind="stable")
    for number in range(count) if component is None else [component % count]:
        style = ".-" if len(values) <= 200 else "-"
        curve = values[order, number]
        ax.plot(along.values[order], curve, style, linewidth=0.8, label=_name(record, number))
    if along.values.dtype.kind in "iu":
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel=along.label, ylabel="activation")
    legend_above_data(ax, 3)
    return ax


def _name(record: Record, number: int) -> str:
    return f"component {number}" + (" (substrate)" if number >= record.estimate.rank else "")


def _places(layout: Layout) -> list[_Places]:
    """Return the two directions of a map, across and then up, or the one of a series."""
    sizes = dict(zip(layout.dims[:-1], layout.shape, strict=False))

    def varying(name: str, kinds: str = "iuf") -> _Places | None:
        if name not in layout.coords:
            return None
        coord = layout.coords[name].variable
        if not set(coord.dims) <= set(sizes) or coord.values.dtype.kind not in kinds:
            return None
        values = coord.set_dims(sizes).values.ravel()
        is_usable = np.isfinite(values).all() and (values != values[0]).any()
        return _Places(values, coordinate_label(layout, name)) if is_usable else None

    def numbered(dim: str) -> _Places:
        own = varying(dim)
        if own is not None and len(np.unique(own.values)) == sizes[dim]:
            return own
        return _Places(np.indices(layout.shape[:-1])[list(sizes).index(dim)].ravel(), dim)

    long_dims, count = [dim for dim in sizes if sizes[dim] > 1], int(np.prod(layout.shape[:-1]))
    across, up = varying("position_x"), varying("position_y")
    # Where positions repeat, as in a depth series, spectra would hide one another.
    if across and up and len(np.unique([across.values, up.values], axis=1).T) > 0.9 * count:
        return [across, up]
    if len(long_dims) == 2:
        return [numbered(long_dims[1]), numbered(long_dims[0])]
    for name in (*long_dims, "position_x", "position_y", "position_z", "time"):
        if (along := varying(name, "iufM")) and len(np.unique(along.values)) == count:
            return [along]
    return [_Places(np.arange(count), "spectrum")]


def _draw_map(ax: Axes, across: _Places, up: _Places, values: np.ndarray) -> None:
    # Instruments pad a map with empty spectra at made-up positions, which would spoil the grid.
    filled = ~np.isnan(values)
    if all(len(np.unique(places.values[filled])) > 1 for places in (across, up)):
        across, up = (places._replace(values=places.values[filled]) for places in (across, up))
        values = values[filled]
    (columns, column), (rows, row) = _grid_lines(across.values), _grid_lines(up.values)
    cells = len(columns) * len(rows)
    is_one_each = len(np.unique(row * len(columns) + column)) == len(values)
    if is_one_each and cells <= _MOST_CELLS_PER_SPECTRUM * len(values):
        image = np.full((len(rows), len(columns)), np.nan)
        image[row, column] = values
        drawn = ax.pcolormesh(cell_edges(columns), cell_edges(rows), image, rasterized=True)
    else:
        size = np.clip(25_000 / len(values), 1, 150)
        drawn = ax.scatter(across.values, up.values, size, values, linewidths=0)  # type: ignore[assignment]
    ax.set(xlabel=across.label, ylabel=up.label)
    ratio = (columns[-1] - columns[0]) / (rows[-1] - rows[0])
    if 0.2 <= ratio <= 5:  # beyond that, the two directions are hardly in the same units
        ax.set_aspect("equal")
    for axis, places in ((ax.xaxis, across), (ax.yaxis, up)):
        if places.values.dtype.kind in "iu":
            axis.set_major_locator(MaxNLocator("auto", integer=True))
    ax.figure.colorbar(drawn, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label="activation")


def _grid_lines(positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the lines of the grid that the positions lie on, and which line each is on."""
    distinct, which = np.unique(positions.astype(float), return_inverse=True)
    gaps = np.diff(distinct)
    # A stage's jitter and rounding in a file leave gaps far smaller than a step.
    sizes = np.sort(gaps)
    jumps = np.flatnonzero(sizes[1:] > 8 * sizes[:-1])
    for least in (*sizes[jumps[::-1] + 1], sizes[0]):
        line = np.r_[0, np.cumsum(gaps >= least)]
        centres = np.bincount(line, distinct) / np.bincount(line)
        if np.abs(distinct - centres[line]).max() < 0.1 * np.diff(centres).min():
            break
    # Lines without a spectrum stay blank, if the steps are even apart from them.
    steps = np.diff(centres) / np.median(np.diff(centres))
    whole = steps.round().clip(1).astype(int)
    if np.abs(steps - whole).max() > 0.1 or whole.sum() > 2 * len(steps):
        return centres, line[which]
    numbers = np.r_[0, np.cumsum(whole)]
    return np.interp(np.arange(numbers[-1] + 1), numbers, centres), numbers[line[which]]
