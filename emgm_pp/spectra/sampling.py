"""Chooses a few spectra to stand for a set by what they hold, so that their order cannot matter."""

import numpy as np

REPRESENTATIVES = 48  # as many as the network's largest sets had
_UNUSUAL = 8
_WINDOWS = 13


def signatures(y: np.ndarray) -> np.ndarray:
    """Return each spectrum's mean, and then its lowest value in each of a few windows."""
    is_known = ~np.isnan(y)
    mean = np.sum(y, axis=1, where=is_known) / np.maximum(is_known.sum(axis=1), 1)
    half = np.unique(np.arange(1, _WINDOWS // 2 + 1) * y.shape[1] // _WINDOWS)
    starts = np.unique(np.r_[0, half, y.shape[1] - half[half > 0]])  # alike from either end
    lows = np.fmin.reduceat(y, starts, axis=1)
    return np.column_stack(
        [mean, np.where(np.isnan(lows), np.fmin.reduce(lows, axis=1)[:, None], lows)]
    )


def representative_rows(signatures: np.ndarray, count: int) -> np.ndarray:
    """Return rows by rising mean: evenly spread ones, and those whose floors are unlike theirs."""
    order = np.argsort(signatures[:, 0])
    if len(order) <= count:
        return order
    is_chosen = np.zeros(len(order), dtype=bool)
    usual = count - _UNUSUAL
    is_chosen[order[((np.arange(usual) + 0.5) * len(order) / usual).astype(int)]] = True
    floors = signatures[:, 1:] - signatures[is_chosen, 1:].mean(axis=0)
    for _ in range(_UNUSUAL):
        sizes, axes = np.linalg.svd(floors[is_chosen], full_matrices=False)[1:]
        whitened = floors @ (axes.T / (sizes + 1e-9 * sizes[0] + 1e-100))
        is_chosen[np.argmax(np.where(is_chosen, -1, np.vecdot(whitened, whitened)))] = True
    return order[is_chosen[order]]
