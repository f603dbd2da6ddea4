"""The errors of weighted sums of corrected spectra, such as areas and the parameters of lines."""

from typing import NamedTuple

import numpy as np

from emgm_pp.model.state import State
from emgm_pp.spectra.blocks import Block
from emgm_pp.uncertainty.errors import BackgroundErrors
from emgm_pp.uncertainty.waves import WAVES, wave_sizes, waves


class Corrected(NamedTuple):
    """A block less its background, in the fit's units. Each array has a row for each spectrum.

    The background's error is `reach` times a sum of `shapes`, which all spectra have, with random
    amounts whose covariance is `root @ root.T`.
    """

    y: np.ndarray  # NaN where a point is left out
    variance: np.ndarray  # of the noise, at the point's own height
    peak_share: np.ndarray
    reach: np.ndarray  # (2, spectra, channels): away from the peaks, and towards them
    shapes: np.ndarray  # (shapes, channels)
    root: np.ndarray  # (spectra, shapes, any)
    own_share: np.ndarray  # of that error's variance: what the set does not have in common
    activations: np.ndarray
    correlation: float  # how many channels' noise counts as one
    window: slice = slice(None)  # the channels that it holds

    def within(self, window: slice) -> "Corrected":
        """Return a stretch of whole spectra, for sums that are zero outside it."""
        per_channel = ("y", "variance", "peak_share", "reach", "shapes")
        parts = {name: getattr(self, name)[..., window] for name in per_channel}
        return self._replace(**parts, window=window)


class SumErrors(BackgroundErrors):
    """Weights are (spectra or 1, sums, channels), and covariances are (spectra, sums, sums)."""

    def __init__(self, state: State, unit: float) -> None:
        super().__init__(state)
        self.unit, self.blank_noise = abs(unit), state.blank_noise

    def corrected(
        self, block: Block, activations: np.ndarray, pilot: np.ndarray, lowest: np.ndarray
    ) -> Corrected:
        noise, background = self.mixture.noise, np.maximum(activations @ self.components, lowest)
        y, ones = block.y - background, np.ones(block.y.shape)
        rest = activations, noise.correlation
        peaks = np.fmax(y, 0)
        if self.local:
            weigher, (terms, _, deviation) = self.local.weigher, self.local.seen(block, pilot)
            counting, share = map(weigher.grid.interpolated, (terms.counting, terms.peak_share))
            variance = (self.parameters[0] / noise.sigma * deviation) ** 2
            if block.noise is None:  # a peak's own counts are noisy too
                variance += self._gain(background, variance, counting) * peaks
            shapes, sizes = waves(weigher.grid.places), wave_sizes(terms.error_scale)
            is_set = weigher.company is not None and weigher.company.size > 1
            root = sizes[..., None] * np.eye(WAVES)
            own = 1 / (1 + is_set * np.exp(terms.common_odds))
            return Corrected(y, variance, share, self.reach_of(terms), shapes, root, own, *rest)
        variance = self.parameters[0] ** 2 * self.mixture.noise_variance(block, pilot) * ones
        if noise.law.follows_level:
            variance *= noise.law.variance(background + peaks) / noise.law.variance(background)
        curvature = self.curvature(*self.terms(block, activations, pilot))
        root, reach = np.linalg.inv(np.linalg.cholesky(curvature)).mT, np.array([ones, ones])
        return Corrected(y, variance, ones, reach, self.components, root, ones[:, 0], *rest)

    def of_points(self, block: Block, *rows: np.ndarray) -> np.ndarray:
        """Return the standard deviation of each corrected point."""
        found = self.corrected(block, *rows)
        own = found.reach if self.local else self.own_deviations(block, *rows[:2])
        return np.sqrt(found.variance + self.shared_variance(rows[0]) + np.mean(own**2, axis=0))

    def _gain(self, background: np.ndarray, variance: np.ndarray, seen: np.ndarray) -> np.ndarray:
        """Return the variance that a unit of height adds: as in counts, if the noise is theirs."""
        ratio = self.unit * np.median(variance, axis=1) / (np.median(background, axis=1) + 1e-300)
        law = self.mixture.noise.law
        slope = self.parameters[0] ** 2 * law.linear / law.span
        return np.where(np.abs(ratio - 1)[:, None] < 0.3, 1 / self.unit, np.maximum(seen, slope))

    def of_noise(self, corrected: Corrected, weights: np.ndarray) -> np.ndarray:
        return corrected.correlation * (weights * corrected.variance[:, None]) @ weights.mT

    def of_background(
        self, corrected: Corrected, weights: np.ndarray, shared: bool, side: int | None = None
    ) -> np.ndarray:
        """`side` chooses one of the `reach`. Without `shared`, common errors are left out."""
        reach = corrected.reach.mean(axis=0) if side is None else corrected.reach[side]
        root = (weights * reach[:, None]) @ corrected.shapes.T @ corrected.root
        if not shared:
            return corrected.own_share[:, None, None] * root @ root.mT
        common = self.of_components.of_sums(corrected.activations, weights, corrected.window)
        return root @ root.mT + common

    def of_blanks(self, corrected: Corrected, weights: np.ndarray) -> np.ndarray:
        """Return what the noise of any blanks adds, which all spectra have in common."""
        scales = corrected.activations[:, corrected.activations.shape[1] - len(self.blank_noise) :]
        noise = self.blank_noise.reshape(-1, self.components.shape[1])
        variance = scales**2 @ noise[:, corrected.window]
        return (weights * variance[:, None]) @ weights.mT
