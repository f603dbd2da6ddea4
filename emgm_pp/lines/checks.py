"""Checks of the positions and the tables of lines that users give."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from emgm_pp.model.record import Record

QUANTITIES = ("position", "width", "height", "area", "lorentzian")
MOST_LINES = 300


def flat_lines(record: Record, table: Any) -> dict[str, np.ndarray]:
    """Return the columns of a table that `line_table` gave, as (spectra, lines)."""
    dims, shape = record.spectra.layout.dims[:-1], record.spectra.layout.shape[:-1]
    if not (isinstance(table, xr.Dataset) and {*QUANTITIES} <= {*table}):
        raise ValueError("lines must be what this fit's lines() returned")
    table = table if "line" in table.dims else table.expand_dims("line")
    if tuple(table.sizes.get(dim) for dim in dims) != shape:
        raise ValueError("the lines belong to other spectra: their shapes differ")
    flat = len(record.spectra.values), table.sizes["line"]
    return {str(name): a.transpose(*dims, "line").values.reshape(flat) for name, a in table.items()}


def checked_positions(at: Any, x: np.ndarray) -> tuple[list | None, np.ndarray | None]:
    if at is None:
        return None, None
    names, given = (list(at), list(at.values())) if isinstance(at, Mapping) else (None, at)
    try:
        positions = np.atleast_1d(np.asarray(given, dtype=float))
    except (TypeError, ValueError):
        positions = np.empty(0)
    if positions.ndim > 1 or not 0 < len(positions) <= MOST_LINES:
        raise ValueError(
            f"give 1 to {MOST_LINES} positions of lines, or a dict of them, not {at!r:.80}"
        )
    for position in positions:
        if not x[0] <= position <= x[-1]:
            raise ValueError(f"the line at {position:g} is outside the axis, {x[0]:g} to {x[-1]:g}")
        if np.sum(positions == position) > 1:
            raise ValueError(f"the line at {position:g} is given twice")
    return names, positions
