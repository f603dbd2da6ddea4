"""A digest of all that goes into a compiled function, by which its cached machine code is named.

It reads the code and the values in memory, and not their files, which may have changed since they
were imported.
"""

import hashlib
import sys
from collections.abc import Callable, Iterator
from numbers import Number
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = sys.stdlib_module_names | {"numba", "numpy", "scipy"}  # known by name alone


def fingerprint(function: Callable[..., Any]) -> str:
    """Return a digest of the function, its constants, and the same of all that it calls."""
    return hashlib.sha256("\n".join(_described(function, (), set())).encode()).hexdigest()[:16]


def _described(value: Any, names: tuple[str, ...], seen: set) -> Iterator[str]:
    """`names` are those that the enclosing function uses, and so may look up in a module."""
    parts: Any = ()
    if value is None or isinstance(value, Number | str | bytes | np.generic | np.dtype):
        yield repr(value)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, set | frozenset):
        yield repr(sorted(map(repr, value)))  # their order differs between processes
    elif isinstance(value, tuple):
        yield f"{len(value)} items {getattr(value, '_fields', '')}"
        parts = value
    elif isinstance(value, CodeType):
        yield f"{value.co_code.hex()} {value.co_names} {value.co_varnames}"
        parts = value.co_consts
    else:
        yield f"{getattr(value, '__name__', type(value).__name__)} {getattr(value, '_fields', '')}"
        if (id(value), names) not in seen:
            seen.add((id(value), names))
            parts, names = _contents(value, names)
    for part in parts:
        yield from _described(part, names, seen)


def _contents(value: Any, names: tuple[str, ...]) -> tuple[list, tuple[str, ...]]:
    home = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    if not home or home.partition(".")[0] in _LIBRARIES:
        return [], names
    if isinstance(value, ModuleType):
        return _looked_up(names, vars(value)), names
    if not isinstance(value, FunctionType):  # a compiled function holds its Python one
        return [getattr(value, "__wrapped__", None)], names
    names = _names(value.__code__)
    options = tuple(sorted(getattr(value, "compile_options", {}).items()))
    enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
    used = _looked_up(names, value.__globals__)
    return [value.__code__, value.__defaults__, options, *enclosed, *used], names


def _names(code: CodeType) -> tuple[str, ...]:
    inner = (_names(part) for part in code.co_consts if isinstance(part, CodeType))
    return sum(inner, code.co_names)


def _looked_up(names: tuple[str, ...], namespace: dict[str, Any]) -> list:
    return [namespace[name] for name in names if name in namespace]
