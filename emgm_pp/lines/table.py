"""The lines of every spectrum of a fit, as a table in the user's units."""

import warnings
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from emgm_pp.lines.catalogue import SAMPLE, catalogue
from emgm_pp.lines.checks import QUANTITIES, checked_positions
from emgm_pp.lines.least_squares import (
    AREA,
    LOG_WIDTH,
    POSITION,
    SHAPE_ERROR,
    Group,
    heights,
    plan_of,
)
from emgm_pp.lines.presence import DETECTED, fit_present, significance
from emgm_pp.lines.sharing import Known, fingerprints
from emgm_pp.model.record import Record
from emgm_pp.options import FitWarning
from emgm_pp.spectra.blocks import Block, MemorySource, serial_blas
from emgm_pp.spectra.validation import spacing_of
from emgm_pp.uncertainty.sums import Corrected, SumErrors

_MOST_STEPS = 40


def line_table(record: Record, at: Any, shared: bool) -> xr.Dataset:
    spectra, layout, x = record.spectra, record.spectra.layout, record.spectra.sorted_x
    names, positions = checked_positions(at, x)
    if not spectra.survey[0].any():
        raise ValueError("there are no lines to fit: every spectrum is masked, NaN or all zero")
    if "line" in (*layout.dims, *layout.coords):
        raise ValueError("the spectra already have a dimension or coordinate 'line'; rename it")
    with serial_blas:
        errors, few = SumErrors(record.state, record.unit), record.of(spectra.typical_rows(SAMPLE))
        data = errors.corrected(spectra.typical(SAMPLE), *few.own_rows(), few.lowest())
        known, wanted = catalogue(x, data, positions)
    task = partial(_of_block, x, errors, known, wanted, shared)
    *columns, scores = np.moveaxis(record.per_spectrum(task, record.lowest()), -1, 0)
    labels = np.arange(len(wanted)) if names is None else np.array(names)
    has_failed = np.isnan(scores) & spectra.survey[0][:, None]
    if has_failed.any():
        warnings.warn(
            f"{has_failed.sum()} of {has_failed.size} lines could not be fitted, and are NaN (line "
            f"{', '.join(map(str, labels[has_failed.any(axis=0)][:6]))}): their points were set "
            "aside, or their fit did not converge",
            FitWarning,
            stacklevel=3,
        )
    table = {"detected": scores > DETECTED}
    for name, value, error in zip(QUANTITIES, columns[:5], columns[5:], strict=True):
        unit = record.unit if name in ("height", "area") else np.where(table["detected"], 1, np.nan)
        table |= {name: value * unit, f"{name}_error": error * np.abs(unit)}
    dims, shape = (*layout.dims[:-1], "line"), (*layout.shape[:-1], len(wanted))
    order = (*(name + end for name in QUANTITIES for end in ("", "_error")), "detected")
    coords = layout.coords_over(layout.dims[:-1]) | {"line": labels}
    return xr.Dataset({name: (dims, table[name].reshape(shape)) for name in order}, coords)


def _of_block(
    x: np.ndarray,
    errors: SumErrors,
    known: Known,
    wanted: np.ndarray,
    shared: bool,
    block: Block,
    *rows: np.ndarray,
) -> tuple[np.ndarray, tuple[()]]:
    """Return the five quantities, their errors and the significance: (spectra, lines, 11)."""
    table = np.full((len(block.y), known.lines.shape[1], 11), np.nan)
    usable = np.flatnonzero(~np.isnan(block.y).all(axis=1))
    if not (usable.size and wanted.size):
        return table[:, wanted], ()
    block = MemorySource.of(block).take(usable)
    data = errors.corrected(block, *(part[usable] for part in rows))
    start, prior, roles = known.like(x, fingerprints(data.y / np.sqrt(data.variance)))
    lines, groups, *_ = fit_present(
        x, data, plan_of(x, known.lines), start, prior, roles, _MOST_STEPS
    )
    for group in groups:
        inverse = group.covariance()
        for place in np.flatnonzero(np.isin(group.members, wanted)).tolist():
            line = lines[:, group.members[place]]
            of_line = partial(_covariance, x, errors, data, group, inverse, place, line)
            covariance = of_line(shared)
            # Whether a line is there does not depend on what it is compared with.
            whole = covariance if shared else of_line(True)
            shape = np.abs(group.slopes[:, 4 * place + AREA])
            is_measured = np.vecdot(shape, group.weight > 0) > 0.25 * shape.sum(axis=1)
            found = np.column_stack([*_quantities(line, covariance), significance(line, whole)])
            found[~(group.is_settled & is_measured)] = np.nan
            table[usable, group.members[place]] = found
    return table[:, wanted], ()


def _covariance(
    x: np.ndarray,
    errors: SumErrors,
    data: Corrected,
    group: Group,
    inverse: np.ndarray,
    place: int,
    line: np.ndarray,
    shared: bool,
) -> np.ndarray:
    """Return that of a line's parameters, which near the optimum are weighted sums of the data."""
    own, size = inverse[:, 4 * place : 4 * place + 4], 4 * len(group.members)
    weights = np.zeros((len(line), 4, len(x)))
    weights[..., group.window] = own @ (group.slopes * group.weight[:, None])
    # A poor shape shows in what the fit leaves, and its errors do not average away over a line.
    shape = group.slopes[:, 4 * place + AREA]
    near, squares = np.sqrt(shape) * (group.weight > 0) + 1e-150, group.residual**2
    count = near.sum(axis=1) ** 2 / np.vecdot(near, near) / data.correlation
    misfit, noise = (np.vecdot(near, a) for a in (squares, data.variance[:, group.window]))
    excess = np.maximum(misfit / noise - 1 - 2 * np.sqrt(2 / count.clip(1)), 0)[:, None]
    # That of the neighbours may hide in the line itself.
    beside = np.nan_to_num(data.y[:, group.window] - line[:, AREA, None] * shape)
    of_shapes = excess * data.variance[:, group.window] + (SHAPE_ERROR * beside) ** 2
    if shared:
        of_shapes *= np.maximum(
            np.exp(line[:, LOG_WIDTH, None]) / spacing_of(x[group.window]) / 2, 1
        )
    local = weights[..., group.window]
    return (
        errors.of_noise(data, weights)
        + (local * of_shapes[:, None]) @ local.mT
        + errors.of_background(data, weights, shared)
        + shared * errors.of_blanks(data, weights)
        + (own[..., :size] * group.precision[:, None, :size]) @ own[..., :size].mT
    )


def _quantities(line: np.ndarray, covariance: np.ndarray) -> list[np.ndarray]:
    (height, slopes), width = heights(line), np.exp(line[:, LOG_WIDTH])
    area, position, log_width, lorentzian = np.sqrt(np.einsum("sii->is", covariance))
    of_height = np.sqrt(np.vecdot(np.matvec(covariance, slopes), slopes))
    values = line[:, POSITION], width, height, line[:, AREA], line[:, -1]
    return [*values, position, width * log_width, of_height, area, lorentzian]
