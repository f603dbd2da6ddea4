"""Random numbers and random curves."""

from typing import Any

import numpy as np


class Chance(np.random.Generator):
    def __init__(self, *seed: int) -> None:
        super().__init__(np.random.PCG64(seed))

    def happens(self, probability: float) -> bool:
        return bool(self.random() < probability)

    def between(self, low: float, high: float, size: Any = None) -> Any:
        """Draw a number whose logarithm is uniform."""
        return np.exp(self.uniform(np.log(low), np.log(high), size))

    def count(self, low: float, high: float) -> int:
        return int(self.between(low, max(high, low) + 1))

    def sign(self) -> int:
        return 1 if self.happens(0.5) else -1

    def one_of(self, shares: dict[Any, float]) -> Any:
        totals = np.cumsum(list(shares.values()))
        return list(shares)[int(np.searchsorted(totals, self.random() * totals[-1]))]

    def curves(self, t: np.ndarray, scale: float, count: int = 1) -> np.ndarray:
        """Draw smooth curves of about unit variance and this length scale: (count, places)."""
        terms = int(4 + 0.5 / scale)
        angle = self.normal(0, 1 / scale, (terms, 1)) * t + self.uniform(0, 7, (terms, 1))
        # Single precision is ten times as quick, and its rounding is far under any noise here.
        return self.normal(0, np.sqrt(2 / terms), (count, terms)) @ np.cos(angle.astype("f4"))
