"""The one way in which this package compiles a function.

A `kernel` is called from Python, and a `helper` from compiled code. Numba optimises a helper again
in each of its callers, so kernels never call kernels, and neither kind allocates: that shortens
the first fit's wait.
"""

import hashlib
import sys
from collections.abc import Callable
from functools import partial, update_wrapper
from operator import call
from pathlib import Path
from threading import Lock
from typing import Annotated, Any, get_type_hints

import numba
import numpy as np
from numba import types
from numba.core import event
from numba.extending import register_jitable

from emgm_pp.threads import raise_if_abandoned

# A kernel's annotations are its only signature: these, or named tuples of them. An output must be
# contiguous; an input is made so.
Row = Annotated[np.ndarray, types.Array(types.float64, 1, "C", readonly=True)]
Rows = Annotated[np.ndarray, types.Array(types.float64, 2, "C", readonly=True)]
Indices = Annotated[np.ndarray, types.Array(types.int64, 1, "C", readonly=True)]
Singles = Annotated[np.ndarray, types.Array(types.float32, 2, "C", readonly=True)]
OutRow = Annotated[np.ndarray, types.float64[::1]]
OutRows = Annotated[np.ndarray, types.float64[:, ::1]]
OutSingles = Annotated[np.ndarray, types.float32[:, ::1]]
OutIndices = Annotated[np.ndarray, types.int64[::1]]
OutCode = Annotated[np.ndarray, types.uint8[::1]]
OutCodes = Annotated[np.ndarray, types.uint8[:, ::1]]
_SCALARS = {float: types.float64, int: types.int64, bool: types.boolean}

# Left unset, fastmath is inherited from whichever caller happens to be compiled first.
EXACT = frozenset({"contract"})  # fused multiply-adds are the one liberty taken
SUMMING = EXACT | {"reassoc"}  # without it, a loop that adds up is not vectorised

Decorator = Callable[[Callable[..., Any]], Any]


def _source_digest() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


SOURCE_DIGEST = _source_digest()
"""Of the package's files. Cached machine code is named by it, so that none outlives an upgrade."""


def _signature(function: Callable[..., Any]) -> tuple:
    hints = get_type_hints(function, include_extras=True)
    return tuple(_numba_type(hint) for name, hint in hints.items() if name != "return")


def _numba_type(hint: Any) -> Any:
    if hasattr(hint, "_fields"):
        return types.BaseTuple.from_types(_signature(hint), hint)
    return _SCALARS.get(hint) or hint.__metadata__[0]


def _converter(kind: Any) -> Callable[[Any], Any]:
    """Return what gives an argument exactly that type, since Numba converts nothing in a tuple."""
    if isinstance(kind, types.BaseNamedTuple):
        parts = [_converter(part) for part in kind.types]
        return lambda group: kind.instance_class(*map(call, parts, group))
    if isinstance(kind, types.Array) and not kind.mutable:
        return partial(_read_only, np.dtype(kind.dtype.name))
    return {numba_type: own for own, numba_type in _SCALARS.items()}.get(kind, np.asarray)


def _read_only(dtype: np.dtype, array: Any) -> np.ndarray:
    view = np.ascontiguousarray(array, dtype).view()
    view.setflags(write=False)
    return view


def dispatcher_of(function: Callable[..., Any], **options: Any) -> Any:
    """Return the function compiled for its annotations, from the cache if it is there.

    Numba fails if it finds no writable folder, as in a read-only install, or cannot write its
    files there, as on a full disk. The function is then compiled anew in each process.
    """
    signature = _signature(function)
    options = {"nogil": True, "fastmath": set(EXACT), "error_model": "numpy", **options}
    # Numba names the cached file after the function, and watches only the time and size of the
    # function's own file. A helper or a constant in another file could change unseen.
    function.__qualname__ = f"{function.__name__}_{SOURCE_DIGEST}"
    try:
        return numba.njit([signature], cache=True, **options)(function)
    except (RuntimeError, OSError):
        return numba.njit([signature], **options)(function)


class CompilingNotice(event.Listener):
    """Says why the first fit waits, once Numba misses `function` in its cache."""

    is_due = True  # until it has been said, or a quiet command waives it

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def on_start(self, started: event.Event) -> None:
        # The terminal itself, so that output which a program captures stays its own.
        stream = sys.stderr if "ipykernel" in sys.modules else sys.__stderr__
        if self.is_due and stream and started.data["dispatcher"].py_func is self._function:
            CompilingNotice.is_due = False
            print("emgm_pp: compiling for this machine; later runs reuse the result", file=stream)

    def on_end(self, ended: event.Event) -> None:
        pass


class Kernel:
    """A function that is compiled, or loaded, when it is first called. It releases the GIL."""

    _loading = Lock()

    def __init__(self, function: Callable[..., Any], fastmath: frozenset[str]) -> None:
        update_wrapper(self, function)
        self._function = function
        self._fastmath = fastmath
        self._converters = [_converter(kind) for kind in _signature(function)]
        self._compiled: Any = None

    def __call__(self, *arguments: Any) -> Any:
        raise_if_abandoned()
        if self._compiled is None:
            self._load()
        return self._compiled(*map(call, self._converters, arguments))

    def _load(self) -> None:
        with (
            self._loading,
            event.install_listener("numba:compile", CompilingNotice(self._function)),
        ):
            if self._compiled is None:
                self._compiled = dispatcher_of(self._function, fastmath=set(self._fastmath))


def kernel(fastmath: frozenset[str] = EXACT) -> Decorator:
    return lambda function: Kernel(function, fastmath)


def helper(fastmath: frozenset[str] = EXACT, **options: Any) -> Decorator:
    """Python can call a helper too, and then runs it uncompiled."""
    options = {"fastmath": set(fastmath), "error_model": "numpy", **options}
    return register_jitable(**options)


inlined = helper(forceinline=True)  # a loop that makes a call is not vectorised
