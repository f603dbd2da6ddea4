"""One problem put to the fit, with what is known of its answer."""

import hashlib
import zlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Case:
    """All arrays but `x` are read-only and of shape (spectra, channels), by broadcasting."""

    group: str
    name: str
    x: np.ndarray
    y: np.ndarray
    background: np.ndarray | None = None
    noise: np.ndarray | None = None  # the standard deviation at the background's level
    scored: np.ndarray = True
    peaks: np.ndarray | None = None  # only where they are exact
    options: dict[str, Any] = field(default_factory=dict)  # all that the fit is told
    counts: bool = False
    dips: bool = False
    bands: np.ndarray | None = None  # the broad signal whose area is to be kept; 0 elsewhere
    peak_width: float | None = None  # the FWHM of the broadest of them
    anchors: list[tuple[float, float]] | None = None

    def __post_init__(self) -> None:
        shape = np.atleast_2d(self.y).shape
        for name in ("y", "background", "noise", "scored", "peaks", "bands"):
            if (value := getattr(self, name)) is not None:
                value = np.asarray(value, bool if name == "scored" else float)
                object.__setattr__(self, name, np.broadcast_to(value, shape))

    @cached_property
    def key(self) -> str:
        """Names the case and its data, so that a changed generator never meets old scores."""
        digest = hashlib.sha256()
        for array in (self.x, self.y, self.background, self.noise, self.scored):
            if array is not None:
                # Single precision hides last-digit differences between maths libraries.
                digest.update(np.asarray(array, np.float32).tobytes())
        return f"{self.group}/{self.name}/{digest.hexdigest()[:16]}"

    def errors(self, background: np.ndarray, rows: slice = slice(None)) -> np.ndarray:
        """Return the errors of a background of `rows`, in noise units, at the scored points."""
        return ((background - self.background[rows]) / self.noise[rows])[self.scored[rows]]


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def generator(name: str, seed: int) -> np.random.Generator:
    """Return a stream of a case's own, so that adding a case changes no other."""
    return np.random.default_rng([zlib.crc32(name.encode()), seed])


def log_uniform(rng: np.random.Generator, low: float, high: float, size: Any = None) -> Any:
    return np.exp(rng.uniform(np.log(low), np.log(high), size))
