"""Background subtraction for spectra under an exponentially-modified Gaussian mixture."""

from importlib import import_module
from typing import Any

from emgm_pp._version import __version__

# Names load on first use: PyMC takes seconds to import, and most work never needs it.
_HOMES = {
    "BackgroundFit": "result",
    "EMGMixture": "bayes.distribution",
    "FitWarning": "options",
    "background_model": "bayes.model",
    "fit_background": "fitting",
    "fit_regression": "regression",
    "load": "storage",
    "low_rank_background": "bayes.model",
    "read": "reading",
    "simulate": "simulation",
}

__all__ = ["__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
