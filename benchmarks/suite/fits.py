"""The one place where the package is called."""

import time
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

import emgm_pp as emgm

PROBABILITY = 0.9
EVERY_FIT: dict[str, Any] = {}  # options that a whole run gives


@dataclass(frozen=True)
class Fitted:
    fit: emgm.BackgroundFit
    background: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    doubts: list[str]
    seconds: float  # of CPU for the background alone, so that a busy machine matters less


def fitted(y: np.ndarray, x: np.ndarray, **options: Any) -> Fitted:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        start = time.process_time()
        # A lone spectrum goes in as a user would give it.
        spectra = np.array(y[0] if len(y) == 1 else y)
        fit = emgm.fit_background(spectra, np.array(x), **EVERY_FIT | options)
        background = fit.background
        seconds = time.process_time() - start
        curves = [np.reshape(c, y.shape) for c in (background, *fit.interval(PROBABILITY))]
    doubts = [str(w.message) for w in caught if issubclass(w.category, emgm.FitWarning)]
    return Fitted(fit, *curves, doubts, seconds)


def warm_up() -> None:
    """Compile the package's loops, which would otherwise be timed with the first case."""
    scene = emgm.simulate(4, 256, seed=0)
    fitted(scene.y.values, scene.x.values)
