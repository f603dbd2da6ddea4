"""The one way in which this package compiles a function.

A `kernel` is called from Python, and a `helper` from compiled code. Numba optimises a helper again
in each of its callers, so kernels never call kernels, and neither kind allocates: that halves the
time that the first fit waits.
"""

import sys
from collections.abc import Callable
from functools import update_wrapper
from threading import Lock
from typing import Annotated, Any, get_type_hints

import numba
import numpy as np
from numba import types
from numba.core import event
from numba.extending import register_jitable

# A kernel's annotations are its only signature. An output must be contiguous; an input is made so.
Row = Annotated[np.ndarray, types.Array(types.float64, 1, "C", readonly=True)]
Rows = Annotated[np.ndarray, types.Array(types.float64, 2, "C", readonly=True)]
Indices = Annotated[np.ndarray, types.Array(types.int64, 1, "C", readonly=True)]
OutRow = Annotated[np.ndarray, types.float64[::1]]
OutRows = Annotated[np.ndarray, types.float64[:, ::1]]
OutSingles = Annotated[np.ndarray, types.float32[:, ::1]]
OutIndices = Annotated[np.ndarray, types.int64[::1]]
OutCode = Annotated[np.ndarray, types.uint8[::1]]
OutCodes = Annotated[np.ndarray, types.uint8[:, ::1]]
_SCALARS = {float: types.float64, int: types.int64, bool: types.boolean}

# Left unset, fastmath is inherited from whichever caller happens to be compiled first.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
EXACT = frozenset({"contract"})  # fused multiply-adds are the one liberty taken
SUMMING = EXACT | {"reassoc"}  # without it, a loop that adds up is not vectorised
ROUGH = SUMMING | {"arcp"}

Decorator = Callable[[Callable[..., Any]], Any]


class FirstRunNotice(event.Listener):
    """Says, once, why the first fit is slow."""

    is_wanted = True

    def on_start(self, started: event.Event) -> None:
        if self.is_wanted and started.data["dispatcher"].py_func.__module__.startswith("emgm_pp."):
            self.is_wanted = False
            # The terminal itself, so that output which a program captures stays its own.
            stream = sys.stderr if "ipykernel" in sys.modules else sys.__stderr__
            print("emgm_pp: compiling for this machine; only the first run waits", file=stream)

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", FirstRunNotice())


def _signature(function: Callable[..., Any]) -> tuple:
    hints = get_type_hints(function, include_extras=True)
    del hints["return"]
    return tuple(_SCALARS.get(hint) or hint.__metadata__[0] for hint in hints.values())


def dispatcher_of(function: Callable[..., Any], **options: Any) -> Any:
    """Return the function compiled for its annotations, from the cache if it is there.

    Numba refuses to cache when it finds no writable folder, as in a read-only install. The
    function is then compiled anew in each process.
    """
    signature = _signature(function)
    options = {"nogil": True, "fastmath": set(EXACT), **_OPTIONS, **options}
    try:
        return numba.njit([signature], cache=True, **options)(function)
    except RuntimeError:
        return numba.njit([signature], **options)(function)


class Kernel:
    """A function that is compiled, or loaded, when it is first called. It releases the GIL."""

    def __init__(self, function: Callable[..., Any], fastmath: frozenset[str]) -> None:
        update_wrapper(self, function)
        self._function, self._fastmath, self._lock = function, fastmath, Lock()
        self._compiled: Any = None

    def __call__(self, *arguments: Any) -> Any:
        compiled, given = self._compiled or self.load(), list(arguments)
        for place, dtype in self._inputs:
            given[place] = np.ascontiguousarray(given[place], dtype)
        return compiled(*given)

    def load(self) -> Any:
        with self._lock:
            if self._compiled is None:
                self._inputs = [
                    (place, np.dtype(kind.dtype.name))
                    for place, kind in enumerate(_signature(self._function))
                    if isinstance(kind, types.Array) and not kind.mutable
                ]
                options = {"fastmath": set(self._fastmath), "_nrt": False}
                self._compiled = dispatcher_of(self._function, **options)
        return self._compiled


def kernel(fastmath: frozenset[str] = EXACT) -> Decorator:
    return lambda function: Kernel(function, fastmath)


def helper(fastmath: frozenset[str] = EXACT, **options: Any) -> Decorator:
    """Python can call a helper too, and then runs it uncompiled."""
    return register_jitable(**{"fastmath": set(fastmath), "_nrt": False, **_OPTIONS, **options})


inlined = helper(forceinline=True)  # a loop that makes a call is not vectorised
