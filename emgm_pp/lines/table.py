"""The lines of every spectrum of a fit, as a table in the user's units."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from emgm_pp.common.outcome import OwnValues
from emgm_pp.lines.measuring import NO_LINE, QUANTITIES, Measurement
from emgm_pp.lines.plan import Plan, plan_lines
from emgm_pp.lines.request import checked_request
from emgm_pp.options import FitWarning, option
from emgm_pp.record import Record
from emgm_pp.spectra.blocks import Block
from emgm_pp.uncertainty.findings import listed_spectra

REQUEST = "request"  # the attribute by which a table's fit can be drawn

_LISTED = 4  # lines that a warning names


def line_table(record: Record, at: Any, doublet: Any, shared: bool) -> xr.Dataset:
    spectra = record.spectra
    layout = record.spectra.layout
    request = checked_request(at, doublet, spectra.sorted_x)
    if not spectra.survey[0].any():
        raise ValueError("there are no lines to fit: every spectrum is masked, NaN or all zero")
    if "line" in (*layout.dims, *layout.coords):
        raise ValueError("the spectra already have a dimension or coordinate 'line'; rename it")

    plan = plan_lines(record, request)
    table = record.per_spectrum(partial(_of_block, plan, shared))
    is_listed = table["detected"].any(axis=0) | (at is not None)
    table = table[:, is_listed]
    may_cross = plan.may_cross[is_listed]
    labels = np.arange(table.shape[1]) if request.names is None else np.array(request.names)
    for message in _warnings(table, labels, spectra.survey[0], may_cross, plan.unnamed_anode):
        warnings.warn(message, FitWarning, stacklevel=3)

    columns = {}
    for name in QUANTITIES:
        if name in ("height", "area"):
            unit: Any = record.unit
        else:
            unit = np.where(table["detected"], 1, np.nan)
        columns[name] = table[name] * unit
        columns[f"{name}_error"] = table[f"{name}_error"] * np.abs(unit)
    columns["detected"] = table["detected"].copy()
    columns["misfit"] = table["misfit"].copy()

    dims = (*layout.dims[:-1], "line")
    shape = (*layout.shape[:-1], len(labels))
    coords = layout.coords_over(layout.dims[:-1]) | {"line": labels}
    variables = {name: (dims, column.reshape(shape)) for name, column in columns.items()}
    return xr.Dataset(variables, coords, {REQUEST: request.as_text()})


def _of_block(plan: Plan, shared: bool, block: Block, own: OwnValues) -> np.ndarray:
    """Return (spectra, wanted lines) rows of `measuring.COLUMNS`, in the fit's units."""
    table = np.full((len(block.y), len(plan.wanted)), NO_LINE)
    for usable, number, data, fitted in plan.fits_of(block, own):
        learned = plan.groups[number]
        measurement = Measurement(fitted, learned.shared, data, plan.errors, shared)
        for member, line in enumerate(learned.group.own):
            for column in np.flatnonzero(plan.wanted == line):
                table[usable, column] = measurement.of_line(member)
    return table


def _warnings(
    table: np.ndarray,
    labels: np.ndarray,
    is_usable: np.ndarray,
    may_cross: np.ndarray,
    unnamed_anode: str | None,
) -> Iterator[str]:
    if unnamed_anode:
        yield (
            "the lines look like Kα1 and Kα2 pairs, so each area holds both, and each position and "
            f"width is that of the blend; for those of Kα1, give the anode, such as "
            f"{option('doublet', unnamed_anode)}"
        )
    if may_cross.any():
        yield (
            f"line {', '.join(map(str, labels[may_cross][:_LISTED]))} runs into another line, and "
            "beyond that the two may be swapped or lost. Plot the positions; if they cross, fit "
            "the two parts of the series apart"
        )
    has_failed = np.isnan(table["area"]) & is_usable[:, None]
    if has_failed.any():
        yield (
            f"{has_failed.sum()} of {has_failed.size} lines could not be fitted, and are NaN: "
            f"{_which(has_failed, labels, table)}. Their points were set aside, or their fit did "
            "not converge"
        )
    if table["is_poor"].any():
        yield (
            f"the fit does not account for the data under {_which(table['is_poor'], labels, table)}"
            ". Plot one with its lines. If a shoulder is a line of its own, name it too; if the "
            "line moves, give a range for it; or take the area over a range, which needs no shape"
        )


def _which(flags: np.ndarray, labels: np.ndarray, table: np.ndarray) -> str:
    """Name the lines that are flagged (spectra, lines), and the spectra in which they are."""
    lines = np.flatnonzero(flags.any(axis=0))
    parts = []
    for line in lines[:_LISTED]:
        positions = table["position"][:, line]
        positions = positions[~np.isnan(positions)]
        place = f" (near {np.median(positions):.4g})" if positions.size else ""
        parts.append(f"line {labels[line]}{place} in {listed_spectra(flags[:, line])}")
    if len(lines) > _LISTED:
        parts.append(f"and {len(lines) - _LISTED} more")
    return "; ".join(parts)
