"""The pybaselines methods to compare with, at their defaults and tuned on the truth."""

import json
import warnings
from functools import cache

import numpy as np
from pybaselines import Baseline

from .case import Case, rms
from .folders import cache_folder
from .store import write

_STIFFNESS = [{"lam": 10.0**power} for power in np.arange(2, 14.1, 0.5).tolist()]
_WINDOWS = [round(4 * 2 ** (k / 3)) for k in range(25)]
# Each runs in order of stiffness, so that it can be searched from coarse to fine.
SETTINGS = {
    "arpls": _STIFFNESS,
    "aspls": _STIFFNESS,
    "iarpls": _STIFFNESS,
    "mixture_model": _STIFFNESS,
    # Unsmoothed, SNIP follows the bottom of the noise.
    "snip": [
        {"max_half_window": w, "decreasing": True, "smooth_half_window": min(w // 3, 12)}
        for w in _WINDOWS
    ],
    "imodpoly": [{"poly_order": order} for order in range(14, 0, -1)],
}
TUNING_SPECTRA = 4
FINALISTS = 3
SEARCH = 1  # raise this when the search changes, to leave the cached scores behind


def baselines(method: str, y: np.ndarray, x: np.ndarray, **settings: float) -> np.ndarray:
    fitter = Baseline(x)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if method == "collab_pls":
            return fitter.collab_pls(y, method="arpls", method_kwargs=settings)[0]
        return np.array([getattr(fitter, method)(row, **settings)[0] for row in y])


def tuning_rows(case: Case) -> slice:
    return slice(None, None, -(-len(case.y) // TUNING_SPECTRA))


def peer_scores(case: Case) -> dict:
    """Return the best tuned peer's `rms`, `method` and `settings`, from the cache if there.

    `rms` is over all spectra. `default` and `tuned` give each method's error on the tuning rows.
    """
    path = cache_folder() / f"peers-{SEARCH}" / f"{case.key.rpartition('/')[2]}.json"
    if not path.exists():
        write(path, _search(case))
    return json.loads(path.read_text())


def _search(case: Case) -> dict:
    rows = tuning_rows(case)

    @cache
    def trial(method: str, place: int) -> tuple[float, str, int]:
        place_in_range = 0 <= place < len(SETTINGS[method])
        error = _error(case, rows, method, SETTINGS[method][place]) if place_in_range else np.inf
        return error, method, place

    best = {m: min(trial(m, k) for k in range(3, len(SETTINGS[m]), 4)) for m in SETTINGS}
    for _, method, _ in sorted(best.values())[:FINALISTS]:
        for stride in (2, 1):
            place = best[method][2]
            best[method] = min(trial(method, place + shift) for shift in (-stride, 0, stride))
    error, method, place = min(best.values())
    settings = SETTINGS[method][place]
    return {
        "rms": error if rows.step == 1 else _error(case, slice(None), method, settings),
        "method": method,
        "settings": settings,
        "tuned": {m: best[m][0] for m in SETTINGS},
        "default": {m: _error(case, rows, m, {}) for m in SETTINGS},
    }


def _error(case: Case, rows: slice, method: str, settings: dict) -> float:
    sign = -1 if case.dips else 1  # a user would turn the spectrum over
    try:
        found = sign * baselines(method, sign * case.y[rows], case.x, **settings)
    except (np.linalg.LinAlgError, ValueError):  # far too stiff
        return np.inf
    error = rms(case.errors(found, rows))
    return error if np.isfinite(error) else np.inf
