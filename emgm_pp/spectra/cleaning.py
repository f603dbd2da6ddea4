"""Turns rows of the user's arrays into a block for the EM."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from emgm_pp.spectra.blocks import Block
from emgm_pp.spectra.rays import judge_spikes
from emgm_pp.spectra.screen import COSMIC, DEAD, KEPT, MASKED, NOT_FINITE, screen
from emgm_pp.spectra.validation import is_lazy


@dataclass(frozen=True)
class Cleaner:
    """Sorts by x, marks what is left out, and divides by `unit`, which is negative for dips."""

    order: np.ndarray | slice
    unit: float
    find_faults: bool
    ray_rule: np.ndarray | None = None  # None: spikes keep their provisional codes

    def __call__(
        self,
        values: np.ndarray,
        mask: np.ndarray | None,
        noise: np.ndarray | None,
        reasons: np.ndarray | None = None,
    ) -> Block:
        """Return the block. Passing the `reasons` of an earlier call saves finding them again."""
        # Screening wants the values as they are, since it looks for exact zeros and counts.
        factor = 1.0 if reasons is None else 1 / self.unit
        y = np.multiply(values[:, self.order], factor, dtype=float, order="C")
        if noise is not None:
            noise = np.array(noise[:, self.order], dtype=float, order="C")
        if reasons is None:
            finite = np.isfinite(y) if noise is None else np.isfinite(y) & np.isfinite(noise)
            reasons = (~finite).view(np.uint8) * np.uint8(NOT_FINITE)
            if mask is not None:
                reasons[mask[:, self.order]] = MASKED
            screen(y, float(np.sign(self.unit)), self.find_faults, reasons)
            if self.ray_rule is not None:
                judge_spikes(reasons, self.ray_rule)
            y *= 1 / self.unit
        if reasons.any():
            y[reasons != KEPT] = np.nan
        if noise is not None:
            noise = _positive(noise / abs(self.unit), y)
        return Block(y, noise, reasons)

    def restore(self, array: np.ndarray) -> np.ndarray:
        """Return an array over sorted channels in the user's order."""
        if isinstance(self.order, slice):
            return array[..., self.order]
        return array[..., np.argsort(self.order)]


@dataclass(frozen=True)
class Rows:
    """Serves any rows of the arrays that a cleaner takes."""

    cleaner: Cleaner
    arrays: tuple
    is_flawed: np.ndarray | None = None  # if given, the other spectra need no screening

    def __call__(self, rows: np.ndarray | slice) -> Block:
        arrays = _picked(self.arrays, rows)
        if self.is_flawed is None or (is_flawed := self.is_flawed[rows]).all():
            return self.cleaner(*arrays)
        values, mask, noise = arrays
        reasons = np.full(values.shape, KEPT, np.uint8)
        if is_flawed.any():
            reasons[is_flawed] = self.cleaner(*_picked(arrays, is_flawed)).reasons
        return self.cleaner(values, mask, noise, reasons)


def cleaned(corrected: Any, flags: Any, x: np.ndarray) -> Any:
    """Bridge rays and dead pixels, and blank what was not measured. All are in the user's order."""
    if is_lazy(corrected):
        corrected = corrected.rechunk(flags.chunks)
        return corrected.map_blocks(cleaned, flags, x=x, dtype=float)
    is_usable = (flags == KEPT).any(axis=1, keepdims=True)
    values = np.where((flags <= MASKED) & is_usable & np.isfinite(corrected), corrected, np.nan)
    is_bridged = (flags == DEAD) | (flags == COSMIC)
    order = np.argsort(x, kind="stable")
    for row in np.flatnonzero(is_bridged.any(axis=1) & is_usable[:, 0]):
        known = order[flags[row, order] == KEPT]
        values[row, is_bridged[row]] = np.interp(x[is_bridged[row]], x[known], values[row, known])
    return values


def _picked(arrays: tuple, rows: np.ndarray | slice) -> tuple:
    return tuple(None if array is None else array[rows] for array in arrays)


def _positive(noise: np.ndarray, y: np.ndarray) -> np.ndarray:
    usable = (noise > 0) & np.isfinite(noise)
    # The square root of a count is zero where nothing was counted; that is no claim of exactness.
    is_excused = np.isnan(y) | ((y == 0) & ~(noise < 0))
    if not np.all(usable | is_excused):
        raise ValueError("noise must be positive at every point that is not masked")
    smallest = np.min(noise, axis=1, where=usable, initial=np.inf, keepdims=True)
    return np.where(usable, noise, np.where(np.isfinite(smallest), smallest, 1.0))
