"""The pybaselines methods that the package is compared with."""

import warnings
from collections.abc import Callable

import numpy as np
from pybaselines import Baseline

METHODS = ("arpls", "aspls", "iarpls", "mixture_model", "collab_pls")
_TUNING_SPECTRA = 16


def baselines(method: str, y: np.ndarray, x: np.ndarray, **settings: float) -> np.ndarray:
    fitter = Baseline(x)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if method == "collab_pls":
            return fitter.collab_pls(y, method="arpls", method_kwargs=settings)[0]
        return np.array([getattr(fitter, method)(row, **settings)[0] for row in y])


def tuned(
    y: np.ndarray, x: np.ndarray, error: Callable[[np.ndarray, slice], float]
) -> tuple[float, str, float]:
    """Return the lowest `error(baselines, rows)` of any method, that method and its lam.

    lam is searched in decades on some of the spectra; its best value and the half decades on
    either side are then run on all of them, for the two leading methods.
    """

    def score(method: str, power: float, rows: slice) -> tuple[float, str, float]:
        try:
            found = error(baselines(method, y[rows], x, lam=10.0**power), rows)
        except np.linalg.LinAlgError:  # far too stiff
            found = np.inf
        return (found if np.isfinite(found) else np.inf), method, power

    some = slice(None, None, max(1, len(y) // _TUNING_SPECTRA))
    rough = sorted(
        # Pooling changes with the number of spectra, and is cheap, so it sees them all.
        min(score(m, p, slice(None) if m == "collab_pls" else some) for p in range(1, 13))
        for m in METHODS
    )
    best, method, power = min(
        score(method, power + shift, slice(None))
        for _, method, power in rough[:2]
        for shift in (-0.5, 0, 0.5)
    )
    return best, method, 10.0**power
