"""What the backgrounds so far leave of the spectra, in each bin."""

from typing import NamedTuple

import numpy as np

from emgm_pp.learned.binned import Binned
from emgm_pp.learned.grid import PARTS

# A bin's parts are sorted, and summed up in four levels: the lowest part, the next, the next two,
# and the highest four. The floor between narrow peaks then shows in the low levels.
_LEVEL_OF_PART = np.array([0, 1, 2, 2, 3, 3, 3, 3])
_IS_IN_LEVEL = np.arange(4)[:, None] == _LEVEL_OF_PART
_TO_LEVELS = (_IS_IN_LEVEL / _IS_IN_LEVEL.sum(axis=1, keepdims=True)).astype(np.float32)
LEVEL_SHARES = _IS_IN_LEVEL.mean(axis=1, dtype=np.float32)

_NEAR_ZERO = 3.0  # times its noise; a residual beyond it is more likely a peak than the floor


class Residuals(NamedTuple):
    """In units of the binned spectra's `scale`, and zero where nothing was measured."""

    levels: np.ndarray  # (..., 4, bins)
    highest: np.ndarray  # (..., bins), of the parts
    mean: np.ndarray  # (..., bins)

    @classmethod
    def of(cls, binned: Binned, background: np.ndarray) -> "Residuals":
        """`background` is given in the parts of the bins."""
        parts = np.empty(binned.parts.shape, np.float32)
        np.subtract(binned.parts, background, out=parts)
        parts = parts.reshape(*binned.scale.shape, PARTS)
        parts.sort(axis=-1)
        per_scale = ((binned.counts > 0) / binned.scale).astype(np.float32)
        levels = (_TO_LEVELS @ parts.mT) * per_scale[..., None, :]
        return cls(levels, parts[..., -1] * per_scale, LEVEL_SHARES @ levels)


class Company(NamedTuple):
    """What the spectra of a set leave alike. Each array is (..., 1, bins)."""

    mean: np.ndarray  # of the residuals, in units of its own noise
    floor: np.ndarray  # likewise, of those that are near zero
    spread: np.ndarray  # of the residuals about their mean
    size: np.ndarray  # the number of spectra alone

    @classmethod
    def of(cls, binned: Binned, residuals: Residuals) -> "Company":
        """The spectra of a set lie along the last axis but one."""
        z = residuals.mean * np.sqrt(np.maximum(binned.counts, 1), dtype=np.float32)
        size = z.shape[-2]
        mean = z.mean(axis=-2, keepdims=True)
        nearness = 1 / (1 + (z / _NEAR_ZERO) ** 2)
        near_sum = (nearness * z).sum(axis=-2, keepdims=True)
        return cls(
            mean=mean * size**0.5,
            floor=near_sum / np.sqrt(nearness.sum(axis=-2, keepdims=True)),
            spread=np.abs(z - mean).mean(axis=-2, keepdims=True),
            size=np.asarray(size),
        )
