"""The one way in which this package compiles a function."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(signature: Any = None, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Return a `numba.njit` decorator that caches, releases the GIL and divides as NumPy does.

    Numba refuses to decorate when it finds no writable cache folder, as in a read-only install.
    The function is then compiled anew in each process.
    """
    # Left unset, fastmath is inherited from whichever caller happens to be compiled first.
    options = {"cache": True, "nogil": True, "error_model": "numpy", "fastmath": False, **options}

    def decorate(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(signature, **options)(function)
        except RuntimeError:
            uncached: dict[str, Any] = {**options, "cache": False}
            return numba.njit(signature, **uncached)(function)

    return decorate
