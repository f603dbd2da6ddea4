"""Arrays without dimension names, whose axis, if any, is another array or their first line."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from emgm_pp.files.reading.arrays.choice import choose_array, chunk_shape, leaf
from emgm_pp.files.reading.limits import check_values
from emgm_pp.files.reading.options import NO_COLUMN, Options, option, require
from emgm_pp.files.reading.spectra import NO_AXIS, axis_attrs, listing
from emgm_pp.files.reading.tables.axes import is_ordered
from emgm_pp.files.reading.tables.columns import read_columns
from emgm_pp.files.reading.tables.labels import axis_rank, coordinate_name, is_error
from emgm_pp.files.reading.tables.table import Table


def from_arrays(
    arrays: Mapping[str, Any],
    kind: str,
    options: Options,
    signals: Sequence[str] = (),
    axes: Sequence[str] = (),
) -> xr.DataArray:
    """`signals` and `axes` are the arrays that the file itself declares as such."""
    chosen = choose_array(arrays, options.variable, signals)
    source = arrays[chosen]
    title = f"{kind} array {chosen!r}" if chosen else f"{kind} array"
    title += f" of shape {source.shape}"
    if options.chunks is None:
        check_values(math.prod(source.shape))
    axis, along = _find_axis(arrays, chosen, axes, options)
    if axis is None and (table := _as_table(source, options)):
        table.notes.insert(0, title)
        return read_columns(table, options)

    values = _values(source, along, options)
    leading = ["spectrum"] if values.ndim == 2 else [f"dim_{i}" for i in range(values.ndim - 1)]
    x = np.arange(values.shape[-1]) if axis is None else arrays[axis][...]
    spectra = xr.DataArray(
        values,
        dims=(*leading, "x"),
        coords={"x": ("x", x.astype(float), axis_attrs(leaf(axis or ""), ""))},
    ).rename(None)
    notes = [title, NO_AXIS if axis is None else f"x from {axis!r}"]
    for name, other in arrays.items():
        if name in (chosen, axis) or name.removesuffix(leaf(name)) != chosen.removesuffix(
            leaf(chosen)
        ):
            continue
        coordinate = coordinate_name(leaf(name)) or coordinate_name(leaf(name).removesuffix("s"))
        if other.shape == source.shape and is_error(leaf(name)):
            spectra.coords["error"] = (spectra.dims, _values(other, along, options))
            notes.append(f"error from {name!r}")
        elif coordinate and values.ndim == 2 and other.shape == values.shape[:1]:
            cells = other[...]
            is_text = cells.dtype.kind in "SO"
            words = np.char.decode(cells.astype("S"), errors="replace") if is_text else cells
            spectra.coords[coordinate] = ("spectrum", words)
            notes.append(f"{coordinate} from {name!r}")
    spectra.attrs = {"description": "; ".join(notes)}
    return spectra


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


def _find_axis(
    arrays: Mapping[str, Any], chosen: str, declared: Sequence[str], options: Options
) -> tuple[str | None, int]:
    """The array that is the spectral axis, and the dimension that it measures."""
    shape = arrays[chosen].shape
    default = 0 if options.layout == "columns" else len(shape) - 1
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
            is_sibling = name.rpartition("/")[0] == chosen.rpartition("/")[0]
            return is_sibling, rank, is_last and (name in declared or not declared)

        merits = {name: merit(name) for name in fitting}
        names = [n for n in fitting if merits[n][1] >= 0 and merits[n] == max(merits.values())]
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
