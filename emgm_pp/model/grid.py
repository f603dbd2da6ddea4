"""The resolutions at which the pilot works: channels, bins as wide as the peaks allow, cells."""

import numpy as np

from emgm_pp.maths.bins import Bins, bins_of
from emgm_pp.maths.cells import weighted_products

_CELLS = 256  # plenty for the smooth components, which vary over a fifteenth of the axis


class Grid:
    """The pilot's points are the peaks' `bins`, or the channels if components have sharp parts."""

    def __init__(self, basis: np.ndarray, bins: Bins, has_sharp_parts: bool) -> None:
        self.bins, self.points = bins, bins_of(len(basis)) if has_sharp_parts else bins
        cells = max(_CELLS, 4 * basis.shape[1])
        self.cells = bins_of(self.points.count, self.points.count / cells)
        self.basis = np.ascontiguousarray(self.points.mean(basis.T))  # (size, points)
        self._coarse = self.cells.mean(self.basis)

    def project(self, rows: np.ndarray) -> np.ndarray:
        """Return the products of rows over the points with each basis function."""
        return self.cells.sum(rows) @ self._coarse.T

    def gram(self, weights: np.ndarray) -> np.ndarray:
        """Return the basis functions' weighted products, one matrix for each row of weights."""
        return weighted_products(self._coarse, self.cells.sum(weights))
