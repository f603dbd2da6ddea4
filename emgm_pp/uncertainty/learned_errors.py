"""The errors of the learned estimator.

The network gives them, since most of a background's error is what the peaks hide, which least
squares cannot see. Only the noise of substrates and blanks is added.
"""

from dataclasses import replace

import numpy as np

from emgm_pp.common.outcome import Outcome, OwnValues
from emgm_pp.emg.residuals import MixturePoints
from emgm_pp.learned.estimator import LearnedEstimator, Weighed
from emgm_pp.learned.terms import Terms
from emgm_pp.options import COVERAGE
from emgm_pp.spectra.blocks import Block
from emgm_pp.uncertainty.counting import checked_gain
from emgm_pp.uncertainty.errors import (
    Corrected,
    Errors,
    independent_sums,
    normal_reach,
    sharp_variance,
)
from emgm_pp.uncertainty.waves import WAVES, wave_sizes, waves

_RAREST = 1e-3  # eps keeps this far from 0 and from 1
_LEAST_HEIGHT = 2.0  # of a peak, in units of the noise; a lower one is no different from noise
_LIKE_COUNTS = 0.3  # how far the variance may be from the level, in data that are counts


class LearnedErrors(Errors):
    def __init__(self, outcome: Outcome[LearnedEstimator], unit: float, noise: str) -> None:
        """`unit` is the fit's, in the units of the data. `noise` is the option of that name."""
        super().__init__(outcome)
        self._estimator = replace(outcome.estimator, component_fit=None)  # which is large
        self._grid = outcome.estimator.grid
        self._unit = abs(unit)
        self._may_grow = noise != "constant"

    def noise(self, block: Block, own: OwnValues) -> np.ndarray:
        estimator = self._estimator
        if estimator.noise.follows_law(block, own.noise_scale).all():
            return estimator.noise.by_law(block, own.weighed_at @ estimator.held.components)
        return estimator.weighed(block, own).noise

    def noise_gain(self, block: Block, own: OwnValues) -> np.ndarray:
        background = np.maximum(own.activations @ self.components, own.lowest)
        return self._checked_gain(self._estimator.weighed(block, own), block, background)

    def mixture(self, block: Block, own: OwnValues) -> MixturePoints:
        """Each point has the `eps` and the `lam` of its bin."""
        terms, residual, noise = self._estimator.weighed(block, own)
        eps = self._grid.interpolated(terms.peak_share.clip(_RAREST, 1 - _RAREST))
        height = self._grid.interpolated(self._grid.bins(np.fmax(residual, 0)))
        lam = 1 / (height + _LEAST_HEIGHT * noise)
        return MixturePoints((noise / self.scalars[0]) ** 2, lam=lam, eps=eps)

    def own_deviations(self, block: Block, own: OwnValues) -> np.ndarray:
        held = self._estimator.held
        binned = held.weigher.binned(block, own.noise_scale)
        return self._deviations(held.weigher.terms(binned, held.shapes, own.weighed_at))

    def corrected(self, block: Block, own: OwnValues) -> Corrected:
        return self.corrected_from(self._estimator.weighed(block, own), block, own)

    def corrected_from(self, weighed: Weighed, block: Block, own: OwnValues) -> Corrected:
        terms = weighed.terms
        background = np.maximum(own.activations @ self.components, own.lowest)
        y = block.y - background
        of_peaks = self._checked_gain(weighed, block, background) * np.fmax(y, 0)
        variance = weighed.noise**2 + of_peaks
        company = self._estimator.held.weigher.company
        is_set = company is not None and company.size > 1
        return Corrected(
            y=y,
            variance=variance,
            peak_share=self._grid.interpolated(terms.peak_share),
            reach=self._deviations(terms),
            shapes=waves(self._grid.places),
            root=wave_sizes(terms.error_scale)[..., None] * np.eye(WAVES),
            own_share=1 / (1 + is_set * np.exp(terms.common_odds)),
            activations=own.activations,
            correlation=self._estimator.noise.measured.correlation,
        )

    def of_points(self, block: Block, own: OwnValues) -> np.ndarray:
        corrected = self.corrected(block, own)
        of_spectrum = np.mean(corrected.reach**2, axis=0)
        return np.sqrt(corrected.variance + self.shared_variance(own.activations) + of_spectrum)

    def component_covariance(self) -> np.ndarray:
        count, channels = self.components.shape
        covariance = np.zeros((channels, count, count))
        covariance[:, self.rank :, self.rank :] = self._estimator.sharp_covariance
        return covariance

    def of_components(self, corrected: Corrected, weights: np.ndarray) -> np.ndarray:
        scales = corrected.activations[:, self.rank :]
        covariance = self._estimator.sharp_covariance[corrected.window]
        return independent_sums(sharp_variance(scales, covariance), weights)

    def of_blanks(self, corrected: Corrected, weights: np.ndarray) -> np.ndarray:
        noise = self._estimator.blank_noise[:, corrected.window]
        scales = corrected.activations[:, len(self.components) - len(noise) :]
        return independent_sums(scales**2 @ noise, weights)

    def _deviations(self, terms: Terms) -> np.ndarray:
        reach = self._grid.interpolated(self._estimator.interval_factor * terms.bounded_reach)
        return reach.swapaxes(0, 1) / normal_reach(COVERAGE)

    def _checked_gain(self, weighed: Weighed, block: Block, background: np.ndarray) -> np.ndarray:
        """A peak's own counts are noisy too, unless the user has said what the noise is."""
        if block.noise is not None or not self._may_grow:
            return np.zeros(background.shape)
        variance = weighed.noise**2
        gain = self._gain(background, variance, weighed.terms)
        return checked_gain(gain, block.y - background, variance)

    def _gain(self, background: np.ndarray, variance: np.ndarray, terms: Terms) -> np.ndarray:
        """Return the variance that a unit of height adds: as in counts, if the noise is theirs."""
        level = np.median(background, axis=1, keepdims=True)
        variance_over_level = self._unit * np.median(variance, axis=1, keepdims=True)
        variance_over_level /= level + 1e-300
        are_counts = np.abs(variance_over_level - 1) < _LIKE_COUNTS
        noise = self._estimator.noise
        by_law = noise.sigma**2 * noise.measured.law.linear / noise.measured.law.span
        seen = self._grid.interpolated(terms.counting)
        return np.where(are_counts, 1 / self._unit, np.maximum(seen, by_law))
