"""Fits lines of which any spectrum may lack some. Only those that it has may change their shape."""

from typing import NamedTuple

import numpy as np

from emgm_pp.lines.least_squares import AREA, Group, Plan, Prior, fit_lines, heights
from emgm_pp.uncertainty.sums import Corrected

DETECTED = 3.0  # standard errors

RESOLVED = 0.55  # widths: like lines that are closer count as one, unless both are asked for
_TWINS = 0.75  # likewise for a line that ends up beside one that was asked for

# A line's role in a spectrum: known from others only, seen in such a one, or asked for.
FOREIGN, OWN, ASKED = range(3)

_SHOULDER = 0.2  # of a line's height: a lower one on top of it is taken for part of its shape


class Fitted(NamedTuple):
    lines: np.ndarray
    groups: list[Group]
    covariances: np.ndarray  # (spectra, lines, 4, 4), by the fit's own weights
    precisions: np.ndarray  # of the priors, shaped like the lines

    @classmethod
    def of(cls, lines: np.ndarray, groups: list[Group]) -> "Fitted":
        covariances, precisions = np.empty((*lines.shape, 4)), np.empty(lines.shape)
        for group in groups:
            whole, own = group.covariance(), np.arange(4 * len(group.members)).reshape(-1, 4)
            covariances[:, group.members] = whole[:, own[..., None], own[:, None]]
            precisions[:, group.members] = group.precision[:, own]
        return cls(lines, groups, covariances, precisions)


def fit_present(
    x: np.ndarray,
    data: Corrected,
    plan: Plan,
    start: np.ndarray,
    prior: Prior,
    roles: np.ndarray,
    steps: int,
) -> Fitted:
    """Fit the areas alone, decide which lines each spectrum has, and then fit those in full."""
    is_dropped = _is_redundant(start, roles)
    first = Fitted.of(
        *fit_lines(x, data, plan, start, _holding(prior, start, roles >= 0, is_dropped), (3,))
    )
    is_absent = significance(first.lines, first.covariances) < DETECTED
    is_dropped |= _is_shoulder(first.lines, roles)
    fitted = first
    for _ in range(4):  # once one is dropped, the next may take its place
        held = _holding(prior, start, is_absent | is_dropped, is_dropped)
        held.least[is_absent & (roles == ASKED), AREA] = -np.inf  # or its area would be biased
        fitted = Fitted.of(*fit_lines(x, data, plan, fitted.lines, held, (3, steps)))
        # A lopsided peak draws in a second line, which would take half of the first one's area.
        is_there = ~is_dropped & (significance(fitted.lines, fitted.covariances) > DETECTED)
        is_twin = is_there & (roles < ASKED) & _is_twin(fitted.lines, (roles == ASKED) & ~is_absent)
        if not is_twin.any():
            break
        is_dropped |= is_twin
    return fitted


def _holding(prior: Prior, lines: np.ndarray, is_held: np.ndarray, is_dropped: np.ndarray) -> Prior:
    """Return a copy that leaves only the areas of some lines free, and gives others none."""
    where = np.where(np.arange(4) == AREA, is_dropped[..., None], is_held[..., None])
    values = lines * (np.arange(4) != AREA)
    held = Prior(values, prior.spread * [1e-13, 1e-4, 1e-4, 1e-4], values, values)
    return Prior(*(np.where(where, *pair) for pair in zip(held, prior, strict=True)))


def _distances(lines: np.ndarray) -> np.ndarray:
    """Return how far each line is from each other, in the other's widths; infinite if unlike."""
    _, position, log_width, _ = np.moveaxis(lines, -1, 0)
    apart = np.abs(position[..., None] - position[:, None]) / np.exp(log_width[:, None])
    return np.where(np.abs(log_width[..., None] - log_width[:, None]) < np.log(3), apart, np.inf)


def _is_redundant(lines: np.ndarray, roles: np.ndarray) -> np.ndarray:
    """Of two lines that are not resolved, the one with the lesser role gives way."""
    return np.any((_distances(lines) < RESOLVED) & (roles[..., None] < roles[:, None]), axis=2)


def _is_twin(lines: np.ndarray, is_asked: np.ndarray) -> np.ndarray:
    """Say which lines share a peak with one that was asked for, and do not dwarf it."""
    apart, areas = _distances(lines), lines[..., AREA]
    is_near = (np.minimum(apart, apart.mT) < _TWINS) & (areas[..., None] < 3 * areas[:, None])
    return np.any(is_near & is_asked[:, None], axis=2)


def _is_shoulder(lines: np.ndarray, roles: np.ndarray) -> np.ndarray:
    height, share = heights(lines)[0], np.array([1, _SHOULDER, 0])[roles]
    least = share[..., None] * height[:, None] / (1 + _distances(lines) ** 3)
    return np.any(height[..., None] < least, axis=2)


def significance(lines: np.ndarray, covariances: np.ndarray) -> np.ndarray:
    """Return each line's area or height over its error, whichever is the greater."""
    height, slopes = heights(lines)
    of_height = height / np.sqrt(np.vecdot(np.matvec(covariances, slopes), slopes))
    return np.maximum(lines[..., AREA] / np.sqrt(covariances[..., AREA, AREA]), of_height)
