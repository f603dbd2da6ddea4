"""The pybaselines methods to compare with, at their defaults and tuned on the truth."""

import json
import warnings
from functools import cache

import numpy as np
from pybaselines import Baseline

from .case import Case, rms
from .folders import cache_folder
from .store import write

METHODS = ("arpls", "aspls", "iarpls", "mixture_model", "snip", "imodpoly")
_STIFFNESS = [{"lam": 10.0**power} for power in np.arange(2.5, 13.1, 0.5).tolist()]
_WINDOWS = [round(5 * 2 ** (k / 3)) for k in range(18)]
# Each ladder runs in order of stiffness, so that it can be searched from coarse to fine.
LADDERS = [
    *((method, _STIFFNESS) for method in METHODS[:3]),
    ("mixture_model", [{"lam": 10.0**power} for power in np.arange(0, 8.6, 0.5).tolist()]),
    # SNIP's smoothing sets its height within the noise, and matters as much as its window.
    *(
        (
            "snip",
            [
                {"max_half_window": w, "decreasing": down, "smooth_half_window": smooth}
                for w in _WINDOWS
            ],
        )
        for down, smooth in ((False, 1), (False, 3), (True, 3), (True, 8))
    ),
    *(
        ("imodpoly", [{"poly_order": order, "num_std": spread} for order in range(14, 0, -1)])
        for spread in (0.3, 1)
    ),
]
TUNING_SPECTRA = 4
FINALISTS = 4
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
    def trial(ladder: int, rung: int) -> tuple[float, int, int]:
        method, rungs = LADDERS[ladder]
        error = _error(case, rows, method, rungs[rung]) if 0 <= rung < len(rungs) else np.inf
        return error, ladder, rung

    best = [
        min(trial(ladder, rung) for rung in range(3, len(rungs), 4))
        for ladder, (_, rungs) in enumerate(LADDERS)
    ]
    for _, ladder, _ in sorted(best)[:FINALISTS]:
        for stride in (2, 1):
            rung = best[ladder][2]
            best[ladder] = min(trial(ladder, rung + shift) for shift in (-stride, 0, stride))
    error, ladder, rung = min(best)
    method, rungs = LADDERS[ladder]
    return {
        "rms": error if rows.step == 1 else _error(case, slice(None), method, rungs[rung]),
        "method": method,
        "settings": rungs[rung],
        "tuned": {m: min(e for e, k, _ in best if LADDERS[k][0] == m) for m in METHODS},
        "default": {m: _error(case, rows, m, {}) for m in METHODS},
    }


def _error(case: Case, rows: slice, method: str, settings: dict) -> float:
    sign = -1 if case.dips else 1  # a user would turn the spectrum over
    try:
        found = sign * baselines(method, sign * case.y[rows], case.x, **settings)
    except (np.linalg.LinAlgError, ValueError):  # far too stiff
        return np.inf
    error = rms(case.errors(found, rows))
    return error if np.isfinite(error) else np.inf
