"""The one way in which this package compiles a function."""

import sys
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event


class FirstRunNotice(event.Listener):
    """Says why the first fit is slow. Every fit needs `fill_terms`, and it is compiled first."""

    is_wanted = True

    def on_start(self, started: event.Event) -> None:
        function = started.data["dispatcher"].py_func
        if self.is_wanted and f"{function.__module__}.{function.__name__}" == _FIRST:
            # The terminal itself, so that output which a program captures stays its own.
            stream = sys.stderr if "ipykernel" in sys.modules else sys.__stderr__
            print("emgm_pp: compiling for this machine; only the first run waits", file=stream)

    def on_end(self, ended: event.Event) -> None:
        pass


_FIRST = "emgm_pp.em.pointwise.fill_terms"
event.register("numba:compile", FirstRunNotice())


def compiled(signature: Any = None, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Return a `numba.njit` decorator that caches, releases the GIL and divides as NumPy does.

    Numba refuses to decorate when it finds no writable cache folder, as in a read-only install.
    The function is then compiled anew in each process.
    """
    # Left unset, fastmath is inherited from whichever caller happens to be compiled first.
    options = {"cache": True, "nogil": True, "error_model": "numpy", "fastmath": False, **options}
    options["no_cfunc_wrapper"] = True  # none is passed as a value, and wrappers take long to build

    def decorate(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(signature, **options)(function)
        except RuntimeError:
            uncached: dict[str, Any] = {**options, "cache": False}
            return numba.njit(signature, **uncached)(function)

    return decorate
