"""Arrays as compressed text. scripts/unpack.js is the other half."""

import base64
import zlib
from typing import Any

import numpy as np

_MISSING = np.iinfo(np.int32).min
_MOST_STEPS = 2**30


def packed(array: np.ndarray, kind: str) -> dict[str, Any]:
    """Return the values exactly, as the NumPy type `kind`."""
    values = np.ascontiguousarray(array, dtype=np.dtype(kind).newbyteorder("<")).reshape(-1)
    # All first bytes, then all second ones: the high bytes hardly vary, and compress to nothing.
    planes = values.view(np.uint8).reshape(-1, values.itemsize).T
    return {"kind": kind, "bytes": base64.b64encode(zlib.compress(planes.tobytes())).decode()}


def rounded(curves: np.ndarray, precision: np.ndarray) -> dict[str, Any]:
    """Return (spectra, channels) as whole steps, no coarser than each spectrum's `precision`.

    Only a curve that spans a billion such steps gets coarser ones. A step is a power of ten, so
    that counts stay whole.
    """
    known = np.isfinite(curves)
    origins = curves[np.arange(len(curves)), known.argmax(axis=1)]
    origins = np.where(known.any(axis=1), origins, 0.0)
    spans = np.max(np.abs(curves - origins[:, None]), axis=1, where=known, initial=0.0)
    with np.errstate(divide="ignore"):
        powers = np.maximum(np.floor(np.log10(precision)), np.ceil(np.log10(spans / _MOST_STEPS)))
    steps = 10.0 ** powers[:, None]
    origins = np.rint(origins[:, None] / steps)
    counts = np.where(known, np.rint(curves / steps) - origins, _MISSING).astype(np.int32)
    # Neighbours differ little. Overflow wraps, and wraps back in the browser.
    changes = np.diff(counts.reshape(-1), prepend=np.int32(0))
    return {
        "changes": packed((changes << 1) ^ (changes >> 31), "int32"),  # the sign in the lowest bit
        "origins": packed(origins, "float64"),
        "powers": packed(powers, "int32"),
    }
