"""Arrays without dimension names, whose axis, if any, is another array or their first line."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from emgm_pp.files.reading.arrays.choice import choose_array, chunk_shape, leaf
from emgm_pp.files.reading.arrays.nexus import Plot, stage_position
from emgm_pp.files.reading.limits import check_values
from emgm_pp.files.reading.options import NO_COLUMN, Options, require
from emgm_pp.files.reading.phrases import listing
from emgm_pp.files.reading.spectra import NO_AXIS, axis_attrs
from emgm_pp.files.reading.tables.axes import is_ordered
from emgm_pp.files.reading.tables.columns import read_columns
from emgm_pp.files.reading.tables.labels import axis_rank, coordinate_name, is_error
from emgm_pp.files.reading.tables.table import Table
from emgm_pp.options import option

_LONGEST_COLUMN = 2**22


def from_arrays(
    arrays: Mapping[str, Any], kind: str, options: Options, plots: Mapping[str, Plot] | None = None
) -> xr.DataArray:
    """`plots` is what the file itself declares about its signals."""
    plots = plots or {}
    if not plots:
        arrays = {name: _flat_if_column(array) for name, array in arrays.items()}
    ranks = {name: (plot.is_default, plot.is_data_group) for name, plot in plots.items()}
    best = max(ranks.values(), default=None)
    signals = [name for name in plots if ranks[name] == best]
    chosen = choose_array(arrays, options.variable, signals)
    source = arrays[chosen]
    plot = plots.get(chosen)
    title = f"{kind} array {chosen!r}" if chosen else f"{kind} array"
    title += f" of shape {source.shape}"
    if options.chunks is None:
        check_values(math.prod(source.shape))
    siblings = {name: a for name, a in arrays.items() if _folder(name) == _folder(chosen)}
    if plot and (any(plot.axes) or plot.misfits):
        axis, along = _declared_axis(arrays, chosen, plot, options)
    else:
        axis, along = _find_axis(arrays, chosen, options)
    if axis is None and not plot and (table := _as_table(source, options)):
        table.notes.insert(0, title)
        return read_columns(table, options)

    values = _values(source, along, options)
    leading = ["spectrum"] if values.ndim == 2 else [f"dim_{i}" for i in range(values.ndim - 1)]
    count = values.shape[-1]
    x = np.arange(count, dtype=float) if axis is None else _centres(arrays[axis], count)
    units = plot.units[along] if plot and axis == plot.axes[along] else ""
    spectra = xr.DataArray(
        values, dims=(*leading, "x"), coords={"x": ("x", x, axis_attrs(leaf(axis or ""), units))}
    ).rename(None)
    notes = [title, NO_AXIS if axis is None else f"x from {axis!r}"]
    if axis and arrays[axis].shape[0] > count:
        notes[-1] += ", at the centres of its bins"
    if plot and (others := [name for name in plots if name != chosen]):
        notes.append(f"other signals: {listing(others)}")
    for name, other in siblings.items():
        if name in (chosen, axis):
            continue
        coordinate = coordinate_name(leaf(name)) or coordinate_name(leaf(name).removesuffix("s"))
        # Beside a NeXus signal lie other counters and motors, whatever their names suggest.
        is_its_error = name == plot.error if plot else is_error(leaf(name))
        if other.shape == source.shape and is_its_error:
            spectra.coords["error"] = (spectra.dims, _values(other, along, options))
            notes.append(f"error from {name!r}")
        elif coordinate and values.ndim == 2 and other.shape == values.shape[:1]:
            cells = other[...]
            is_text = cells.dtype.kind in "SO"
            words = np.char.decode(cells.astype("S"), errors="replace") if is_text else cells
            spectra.coords[coordinate] = ("spectrum", words)
            notes.append(f"{coordinate} from {name!r}")
    other_axes = [name for i, name in enumerate(plot.axes) if i != along] if plot else []
    for dim, path in zip(leading, other_axes, strict=False):
        label = path and (stage_position(leaf(path)) or leaf(path))
        if path and label not in (*spectra.coords, *spectra.dims, "error"):
            spectra.coords[label] = (dim, _centres(arrays[path], spectra.sizes[dim]))
    spectra.attrs = {"description": "; ".join(notes)} | (plot.signal_attrs if plot else {})
    return spectra


def _flat_if_column(array: Any) -> Any:
    """Shape (n, 1) is one spectrum or its axis, and not n spectra of one point."""
    is_column = array.ndim == 2 and array.shape[1] == 1 and 1 < array.shape[0] <= _LONGEST_COLUMN
    return array[...].ravel() if is_column and array.dtype.kind in "fiu" else array


def _folder(name: str) -> str:
    return name.rpartition("/")[0]


def _centres(axis: Any, count: int) -> np.ndarray:
    """An axis of one value more than there are points holds the edges of their bins."""
    x = axis[...].astype(float)
    return x if x.size == count else (x[:-1] + x[1:]) / 2


def _declared_axis(
    arrays: Mapping[str, Any], chosen: str, plot: Plot, options: Options
) -> tuple[str | None, int]:
    if options.x_column is not None:
        for along, name in enumerate(plot.axes):
            if name and str(options.x_column).strip("/") in (name, leaf(name)):
                return name, along
        return _find_axis(arrays, chosen, options)
    if options.layout is None:
        along = plot.spectral_dimension()
    else:
        along = 0 if options.layout == "columns" else len(plot.axes) - 1
    return plot.axes[along], along


def _values(source: Any, along: int, options: Options) -> Any:
    """The array with its dimension `along` moved last."""
    if options.chunks is None:
        return np.moveaxis(np.asarray(source[...], dtype=float), along, -1)
    dask_array = require("dask.array", "dask", option("chunks"))
    others = [length for i, length in enumerate(source.shape) if i != along]
    chunks = list(chunk_shape([*others, source.shape[along]], options.chunks)[:-1])
    chunks.insert(along, -1)
    meta = np.empty((0,) * source.ndim, source.dtype)
    lazy = dask_array.from_array(source, tuple(chunks), name=False, meta=meta, fancy=False)
    return dask_array.moveaxis(lazy, along, -1)


def _find_axis(arrays: Mapping[str, Any], chosen: str, options: Options) -> tuple[str | None, int]:
    """The array that is the spectral axis, and the dimension that it measures."""
    shape = arrays[chosen].shape
    last = max((dim for dim, length in enumerate(shape) if length > 1), default=0)
    default = 0 if options.layout == "columns" else last
    lengths = shape if options.layout is None else (shape[default],)
    fitting = [
        name
        for name, array in arrays.items()
        if name != chosen and array.ndim == 1 and array.dtype.kind in "fiu"
        if array.shape[0] in lengths
    ]
    if options.x_column == NO_COLUMN or (options.x_column is not None and len(arrays) == 1):
        return None, default
    if options.x_column is not None:
        names = [n for n in fitting if str(options.x_column).strip("/") in (n, leaf(n))]
        if len(names) != 1:
            raise ValueError(
                f"has no single axis {options.x_column!r} that fits shape {shape}; "
                f"{option('x_column')} can be: {listing([*fitting, NO_COLUMN], 12)}"
            )
    else:
        has_stage = any(leaf(name) == "y" for name in fitting)

        def merit(name: str) -> tuple[bool, int, bool]:
            rank = 0 if has_stage and leaf(name) == "x" else axis_rank(leaf(name))
            is_last = arrays[name].shape[0] == shape[default]
            if rank < 2 and not (is_last and is_ordered(arrays[name][...].astype(float))):
                return False, -1, False
            return _folder(name) == _folder(chosen), rank, is_last

        merits = {name: merit(name) for name in fitting}
        best = max(merits.values(), default=None)
        possible = [name for name in fitting if merits[name][1] >= 0]
        names = [name for name in possible if merits[name] == best]
        if len(names) > 1:
            raise ValueError(
                f"any of {listing(names)} could be the axis; set {option('x_column')} to one"
            )
    if not names:
        return None, default
    length = arrays[names[0]].shape[0]
    return names[0], default if shape[default] == length else shape.index(length)


def _as_table(source: Any, options: Options) -> Table | None:
    """A matrix that carries its axis as its first column or row, turned so that it runs down."""
    if source.ndim != 2 or min(source.shape) < 2 or options.x_column == NO_COLUMN:
        return None
    if options.x_column is not None or options.y_columns:
        in_rows = options.layout == "rows"
    elif options.layout != "rows" and _starts_with_axis(source[:256, :2].T):
        in_rows = False
    elif options.layout != "columns" and _starts_with_axis(source[:2, :256]):
        in_rows = True
    else:
        return None
    check_values(math.prod(source.shape))
    values = np.asarray(source[...], dtype=float)
    values = values.T if in_rows else values
    blank = [""] * values.shape[1]
    return Table(values, {}, blank, blank, ["rows taken as columns"] if in_rows else [])


def _starts_with_axis(pair: np.ndarray) -> bool:
    """Whether the first line moves in steady steps, as no measured spectrum does, and alone so."""
    first, second = (_is_steady(np.diff(line.astype(float))) for line in pair)
    return first and not second


def _is_steady(steps: np.ndarray) -> bool:
    if steps.size < 15 or not ((steps > 0).all() or (steps < 0).all()):
        return False
    return bool(np.abs(steps).max() < 2 * np.abs(steps).min())
