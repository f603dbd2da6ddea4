"""The one way in which this package compiles a function.

A `kernel` is called from Python, and a `helper` from compiled code. Numba optimises a helper again
in each of its callers, so kernels never call kernels, and neither kind allocates: that halves the
time that the first fit waits.
"""

from collections.abc import Callable
from contextlib import nullcontext
from functools import update_wrapper
from typing import Annotated, Any, ClassVar, get_type_hints

import numba
import numpy as np
from numba import types
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import register_jitable

from emgm_pp.maths.fingerprint import fingerprint
from emgm_pp.maths.first_run import sharing_a_first_run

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


def _signature(function: Callable[..., Any]) -> tuple:
    hints = get_type_hints(function, include_extras=True)
    del hints["return"]
    return tuple(_SCALARS.get(hint) or hint.__metadata__[0] for hint in hints.values())


def _noting(function: Callable[..., Any], options: dict[str, Any]) -> Callable[..., Any]:
    """Leave the options on the function, where `fingerprint` finds them."""
    vars(function)["compile_options"] = options
    return function


def dispatcher_of(function: Callable[..., Any], **options: Any) -> Any:
    """Return the function compiled for its annotations, from the cache if it is there.

    Numba refuses to cache when it finds no writable folder, as in a read-only install. The
    function is then compiled anew in each process.
    """
    signature = _signature(function)
    options = {"nogil": True, "fastmath": set(EXACT), **_OPTIONS, **options}
    # Numba names the cached file after the function, and watches only the time and size of the
    # function's own source. So the name carries all else that the machine code depends on.
    function.__qualname__ = f"{function.__name__}_{fingerprint(_noting(function, options))}"
    try:
        return numba.njit([signature], cache=True, **options)(function)
    except RuntimeError:
        return numba.njit([signature], **options)(function)


class Kernel:
    """A function that is compiled, or loaded, when it is first called. It releases the GIL."""

    _usual: ClassVar[list["Kernel"]] = []

    def __init__(
        self, function: Callable[..., Any], fastmath: frozenset[str], is_rare: bool
    ) -> None:
        update_wrapper(self, function)
        self._function, self._fastmath = function, fastmath
        self._name = f"{function.__module__}:{function.__name__}"
        self._inputs = [
            (place, np.dtype(kind.dtype.name))
            for place, kind in enumerate(_signature(function))
            if isinstance(kind, types.Array) and not kind.mutable
        ]
        self._compiled: Any = None
        if not is_rare:
            self._usual.append(self)

    def __call__(self, *arguments: Any) -> Any:
        if self._compiled is None:
            shared = sharing_a_first_run(self._function, self._others())
            with shared if self in self._usual else nullcontext():
                self.load()
        given = list(arguments)
        for place, dtype in self._inputs:
            given[place] = np.ascontiguousarray(given[place], dtype)
        return self._compiled(*given)

    def load(self) -> None:
        with global_compiler_lock:
            if self._compiled is None:
                options = {"fastmath": set(self._fastmath), "_nrt": False}
                self._compiled = dispatcher_of(self._function, **options)

    def _others(self) -> list[str]:
        """Those with many arguments take longest, and go first, so that all cores end together."""
        waiting = [other for other in self._usual if other is not self and not other._compiled]
        waiting.sort(key=lambda other: -other._function.__code__.co_argcount)
        return [other._name for other in waiting]


def kernel(fastmath: frozenset[str] = EXACT, is_rare: bool = False) -> Decorator:
    """The first run compiles every kernel that it has imported, but for the rare ones."""
    return lambda function: Kernel(function, fastmath, is_rare)


def helper(fastmath: frozenset[str] = EXACT, **options: Any) -> Decorator:
    """Python can call a helper too, and then runs it uncompiled."""
    options = {"fastmath": set(fastmath), "_nrt": False, **_OPTIONS, **options}
    return lambda function: register_jitable(**options)(_noting(function, options))


inlined = helper(forceinline=True)  # a loop that makes a call is not vectorised
