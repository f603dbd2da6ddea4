"""Pick the array that holds the spectra, and cut it into chunks."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from emgm_pp.files.reading.phrases import listing
from emgm_pp.files.reading.tables.labels import axis_rank, is_error, is_signal
from emgm_pp.options import option

_USUAL_NAMES = ("data", "spectra", "spectrum", "patterns")


def leaf(name: str) -> str:
    return name.rpartition("/")[2]


def choose_array(
    arrays: Mapping[str, Any], wanted: str | None, preferred: Sequence[str] = ()
) -> str:
    numeric = [name for name, a in arrays.items() if a.ndim and a.dtype.kind in "fiu"]
    if not numeric:
        raise ValueError("holds no array of real numbers")
    if wanted is not None and numeric != [""]:
        exact = [name for name in numeric if name == wanted.strip("/")]
        names = exact or [name for name in numeric if leaf(name) == wanted]
        if len(names) != 1:
            raise ValueError(
                f"has no single array of numbers called {wanted!r}; set {option('variable')} to "
                f"one of {listing(numeric, 12)}"
            )
    else:
        names = [name for name in numeric if name in preferred] or _largest(arrays, numeric)
    if len(names) > 1:
        raise ValueError(
            f"holds several arrays that could be the spectra ({listing(names, 12)}); set "
            f"{option('variable')} to one"
        )
    if 0 in arrays[names[0]].shape:
        raise ValueError("holds no data points")
    return names[0]


def _largest(arrays: Mapping[str, Any], names: list[str]) -> list[str]:
    """Those too large to be an axis or a coordinate of another, narrowed down by name."""
    sizes = {name: math.prod(arrays[name].shape) for name in names}
    largest = max(sizes.values())
    stacks = [name for name in names if arrays[name].ndim > 1 and sizes[name] > largest / 10]
    names = stacks or [name for name in names if sizes[name] == largest]
    errors_and_axes = {name for name in names if is_error(leaf(name)) or axis_rank(leaf(name))}
    names = [name for name in names if name not in errors_and_axes] or names
    return [n for n in names if is_signal(leaf(n)) or leaf(n).lower() in _USUAL_NAMES] or names


def chunk_shape(shape: Sequence[int], chunks: int | str) -> tuple[int | str, ...]:
    """Dask chunks of at most `chunks` spectra, which never split a spectrum."""
    if isinstance(chunks, str):
        return (*[chunks] * (len(shape) - 1), -1)
    sizes: list[int] = []
    for length in reversed(shape[:-1]):
        sizes.insert(0, min(length, chunks))
        chunks = max(1, chunks // length)
    return (*sizes, -1)
