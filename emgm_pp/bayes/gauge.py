"""The prior of a substrate: independent in each channel, and pinned along a few directions."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from emgm_pp.maths.density import LOG_SQRT_2PI


class PinnedNormal:
    """Rows r with the log density -(precision (r - mean)**2).sum() / 2 - ((r @ pins)**2).sum() / 2.

    `precision` has the shape (rows, channels), and `pins` (rows, channels, few). This is Gaussian,
    but as an MvNormal it would cost channels**2.
    """

    def __init__(self, precision: np.ndarray, pins: np.ndarray) -> None:
        self.root = np.sqrt(precision)
        self.axes, self.strengths, _ = np.linalg.svd(
            pins / self.root[..., None], full_matrices=False
        )
        self.gains = np.hypot(1, self.strengths)

    def pins_of_mean(self) -> np.ndarray:
        """Return the pins that are left on `mean` when the rows are integrated out."""
        return self.root[..., None] * self.axes * (self.strengths / self.gains)[..., None, :]

    def add(self, name: str, mean: Any, shift: Any, scale: np.ndarray) -> Any:
        """Return the rows as `shift + scale * variable`, adding a variable that starts at zero."""
        root = self.root
        gains = self.gains
        constant = np.log(root * scale).sum() + np.log(gains).sum() - scale.size * LOG_SQRT_2PI

        def dist(mean: Any, shift: Any, size: Any) -> Any:
            standard = pm.Normal.dist(size=scale.shape) + self._stretched(root * mean, 1 / gains)
            return (self._stretched(standard, 1 / gains) / root - shift) / scale

        def logp(value: Any, mean: Any, shift: Any) -> Any:
            rows = self._stretched(root * (shift + scale * value), gains)
            standard = rows - self._stretched(root * mean, 1 / gains)
            return constant - 0.5 * (standard**2).sum(axis=(-2, -1))

        return shift + scale * pm.CustomDist(
            name,
            mean,
            shift,
            dist=dist,
            logp=logp,
            support_point=lambda *inputs: pt.zeros(scale.shape),
            signature="(r,c),(r,c)->(r,c)",
            class_name="PinnedNormal",
        )

    def _stretched(self, rows: Any, factors: np.ndarray) -> Any:
        """Multiply the rows' parts along the pinned axes by the factors."""
        along = (self.axes * rows[..., None]).sum(axis=-2) * (factors - 1)
        return rows + (self.axes * along[..., None, :]).sum(axis=-1)
