"""How far a background moves when the data change in ways that should not matter."""

import numpy as np

from .case import Case, generator, rms
from .fits import Fitted, fitted

ADDED_NOISE = 0.1
CUT = 0.05
MOST_POINTS = 70_000  # the checks of the band take four more fits, so large sets are thinned


def stability(case: Case) -> dict:
    whole = fitted(case.y, case.x, **case.options)
    y = case.y[:: -(-case.y.size // MOST_POINTS)]
    thinned = whole if len(y) == len(case.y) else fitted(y, case.x, **case.options)
    return _moves(case, whole) | _shares_in_band(case, y, thinned)


def noisier(y: np.ndarray, noise: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return np.where(_measured(y), y + ADDED_NOISE * noise * rng.normal(size=y.shape), y)


def _measured(y: np.ndarray) -> np.ndarray:
    return np.isfinite(y) & (y != 0)  # zeros are padding, and must stay recognisable


def _noise(case: Case, found: Fitted) -> np.ndarray:
    return np.reshape(found.fit.noise, found.background.shape) if case.noise is None else case.noise


def _moves(case: Case, first: Fitted) -> dict:
    """Use the whole set, since a fit may sample the spectra of a large one by their position."""
    x = case.x
    y = case.y
    measured = _measured(case.y)

    def move(background: np.ndarray) -> float:
        return rms((background - first.background)[measured] / _noise(case, first)[measured])

    row = {"mirror": move(fitted(y[:, ::-1], -x[::-1], **case.options).background[:, ::-1])}
    if len(y) > 1:
        order = generator(case.name, 0).permutation(len(y))
        row["shuffle"] = move(fitted(y[order], x, **case.options).background[np.argsort(order)])
    return row


def _shares_in_band(case: Case, y: np.ndarray, first: Fitted) -> dict:
    def held(data: np.ndarray, rows: slice = slice(None), cut: slice = slice(None)) -> float:
        new = fitted(data[rows, cut], case.x[cut], **case.options).background
        inside = (first.lower[rows, cut] <= new) & (new <= first.upper[rows, cut])
        return float(inside[_measured(y)[rows, cut]].mean())

    end = round(CUT * len(case.x))
    return {
        "noisier": held(noisier(y, _noise(case, first), generator(case.name, 0))),
        "halved": held(y, rows=slice(None, None, 2)) if len(y) > 1 else None,
        "cut": held(y, cut=slice(end, -end)),
    }
