"""Background subtraction for spectra under an exponentially-modified Gaussian mixture."""

from importlib import import_module
from typing import Any

__version__ = "0.4.0"

# Names load on first use: PyMC takes seconds to import, and most work never needs it.
_HOMES = {
    "BackgroundFit": "result",
    "EMGMixture": "bayes.distribution",
    "FitWarning": "options",
    "background_model": "fitting",
    "background_prior": "bayes.prior",
    "fit_background": "fitting",
    "fit_regression": "regression",
    "line_shape": "maths.line_shape",
    "load": "result",
    "low_rank_background": "fitting",
    "read": "files.reading.api",
    "simulate": "simulation",
}

__all__ = ["__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
