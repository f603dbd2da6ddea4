"""Lists of lines, and their profiles."""

from typing import NamedTuple

import numba
import numpy as np

from .chance import Chance


class Lines(NamedTuple):
    centre: np.ndarray
    height: np.ndarray
    width: np.ndarray  # half the width at half height
    skew: np.ndarray  # by this share the right half is wider, and the left narrower
    lorentzian: np.ndarray

    @classmethod
    def of(cls, *fields: np.ndarray | float) -> "Lines":
        return cls(*np.broadcast_arrays(*map(np.atleast_1d, fields)))

    def plus(self, other: "Lines") -> "Lines":
        return Lines(*map(np.concatenate, zip(self, other, strict=True)))

    def echoed(self, shift: np.ndarray, height: float, width: float = 1.0) -> "Lines":
        """Return copies beside the lines, of which doublets, tails and flat tops are made."""
        return self._replace(
            centre=self.centre + shift, height=height * self.height, width=width * self.width
        )

    def tailing(self, length: float) -> "Lines":
        """Give each line a roughly exponential tail, so many widths long."""
        lines = self
        for lengths in (0.7, 1.6, 2.8):
            width = np.hypot(1, 0.5 * lengths * length)
            lines = lines.plus(self.echoed(lengths * length * self.width, np.exp(-lengths), width))
        return lines

    def profile(self, t: np.ndarray, reach: float) -> np.ndarray:
        """Return the sum of split pseudo-Voigt lines whose tails fade out by `reach` widths."""
        total = np.zeros(len(t), "f4")
        _add_lines(t.astype("f4"), np.array(self, "f4"), np.float32(reach), total)
        return total.astype(float)


def lorentzian_share(chance: Chance) -> float:
    return float(np.clip(chance.uniform(-0.15, 1.1), 0, 1))


@numba.njit(fastmath=True, error_model="numpy")
def _add_lines(t: np.ndarray, lines: np.ndarray, reach: float, total: np.ndarray) -> None:
    one = np.float32(1)
    zero = np.float32(0)
    for number in range(lines.shape[1]):
        centre, height, width, skew, lorentzian = lines[:, number]
        left = one / (width * (one - skew))
        right = one / (width * (one + skew))
        start = np.searchsorted(t, centre - reach / left)
        places = t[start : np.searchsorted(t, centre + reach / right)]
        sums = total[start:]
        for i in range(len(places)):
            distance = (places[i] - centre) * (left if places[i] < centre else right)
            square = distance * distance
            fade = max(one - (square / (reach * reach)) ** 2, zero)
            sums[i] += height * lorentzian * fade * fade / (one + square)
        for i in range(
            np.searchsorted(t, centre - 5 / left), np.searchsorted(t, centre + 5 / right)
        ):
            distance = (t[i] - centre) * (left if t[i] < centre else right)
            total[i] += height * (one - lorentzian) * np.exp2(-distance * distance)
