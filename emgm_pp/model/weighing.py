"""Spectra on the grid that they are learned on, and the weights of one round."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from emgm_pp.maths.bins import Bins, bins_of
from emgm_pp.maths.jit import OutRows, Row, Rows, kernel
from emgm_pp.model.mixture import Peaks
from emgm_pp.model.noise import Noise, noise_of_means
from emgm_pp.spectra.blocks import Block


class Weighed(NamedTuple):
    """The Gaussian that stands in for each point's mixture. Arrays are (spectra, grid)."""

    score: np.ndarray  # the weight times what the background and the peaks leave
    weight: np.ndarray
    doubt: np.ndarray
    tail: np.ndarray
    far: np.ndarray
    strength: np.ndarray  # (spectra,)


@dataclass(frozen=True)
class Gridded:
    y: np.ndarray
    noise: np.ndarray  # its standard deviation, raised where it is correlated
    grid: Bins  # from the channels to these points
    sigma: float

    @classmethod
    def of(cls, block: Block, level: np.ndarray, noise: Noise, grid: Bins) -> "Gridded":
        """`level` is a rough background, over the channels."""
        y, counts = grid.mean_and_count(block.y)
        own = noise_of_means(noise.deviation(block, level), grid, counts, noise.correlation)
        return cls(y, own, grid, noise.sigma)

    def subset(self, rows: np.ndarray) -> "Gridded":
        return replace(self, y=self.y[rows], noise=self.noise[rows])

    def weigh(
        self, level: np.ndarray, shares: np.ndarray, peaks: Peaks, misfit: np.ndarray | None = None
    ) -> Weighed:
        """Look over the data less `level`; `misfit` is a further variance in the peaks' bins."""
        bins = peaks.widths.bins(self.grid.edges[-1])
        inner = bins if self.grid.is_identity else bins_of(self.grid.count)
        residual = np.subtract(self.y, level, order="C")
        means, counts = inner.mean_and_count(residual)
        found = peaks.look(means, noise_of_means(self.noise, inner, counts), shares, bins, misfit)
        doubt, excess, tail, far = map(inner.spread, found[:4])
        each = doubt if inner.is_identity else doubt * inner.spread(counts)
        strength, faint = peaks.strength(found, self.sigma), self.grid.mean(peaks.faint)
        weight = np.empty(residual.shape)
        _fill_weights(self.noise, each, excess, tail, shares, strength, faint, residual, weight)
        return Weighed(residual, weight, doubt, tail, far, strength)


@kernel()
def _fill_weights(
    noises: Rows,
    doubts: Rows,
    excesses: Rows,
    tails: Rows,
    shares: Row,
    strengths: Row,
    faint: Row,
    residuals: OutRows,
    weights: OutRows,
) -> None:
    """Fill in the weights, and turn the residuals into scores. Both are zero in a gap."""
    for row in range(len(shares)):
        share, strength = shares[row], strengths[row]
        for i in range(len(faint)):
            left = (
                residuals[row, i] - excesses[row, i] - share * tails[row, i] - strength * faint[i]
            )
            weight = 1.0 / (noises[row, i] * noises[row, i] + doubts[row, i])
            weights[row, i] = weight if left == left else 0.0
            residuals[row, i] = weight * left if left == left else 0.0
