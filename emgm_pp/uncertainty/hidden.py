"""The error that peaks hide, which no posterior that takes the peak model as given can see.

It is greatest where the posterior is least sure, and grows with the share of the spectrum that
peaks cover. It is larger away from the peaks than towards them: faint peaks that were missed lift
a background, and nothing lowers it as much.
"""

from typing import NamedTuple

import numpy as np

from emgm_pp.maths.pairs import pair_products
from emgm_pp.model.record import Record
from emgm_pp.spectra.blocks import Block
from emgm_pp.uncertainty.errors import ComponentErrors, SpectrumErrors, packed

AWAY, TOWARDS = 0, 1  # from the background, as seen from the peaks

# Fitted by the interval score on the benchmark, then raised until nine points in ten are held.
_FACTORS = np.array([6.1, 2.5])


def _variance(covered: np.ndarray, local: np.ndarray, own: np.ndarray | float) -> np.ndarray:
    """`local` is the smooth components' variance at each point, and `own` the activations'."""
    overall = local.mean(axis=1, keepdims=True)
    return covered**2 * (local + covered**2 * (own + overall / 2))


class Parts(NamedTuple):
    covariance: np.ndarray  # of the activations
    own: np.ndarray  # the variance that it gives each point
    hidden: np.ndarray  # (2, spectra, channels): the hidden error's deviation on each side
    support: np.ndarray  # how far the background rests on each point; zero for independent peaks


class BackgroundErrors(SpectrumErrors):
    """All of a background's error at each point."""

    def __init__(self, record: Record, shared: ComponentErrors) -> None:
        super().__init__(record.state)
        self.whole, self.smooth = packed(shared.per_channel()), packed(shared.smooth_per_channel)

    def parts(self, block: Block, activations: np.ndarray, pilot: np.ndarray) -> Parts:
        count = len(self.components)
        points, residual, terms = self.terms(block, activations, pilot)
        covariance = np.linalg.inv(self.curvature(points, residual, terms))[:, :count, :count]
        own = np.maximum(packed(covariance) @ self.pairs, 0)
        if points.trust is None:
            return Parts(covariance, own, np.zeros((2, *block.y.shape)), np.zeros_like(block.y))
        noise, is_valid = self.parameters[0] ** 2 * points.noise_variance, ~np.isnan(block.y)
        support = is_valid * points.trust * noise / (noise + points.flank_variance)
        covered = 1 - support.sum(axis=1) / np.maximum(is_valid.sum(axis=1), 1)
        covered = np.clip(covered, 0, 1)[:, None]
        local = self._shared(self.smooth, activations)
        hidden = np.multiply.outer(_FACTORS, np.sqrt(_variance(covered, local, own)))
        return Parts(covariance, own, hidden, support)

    def hidden(self, block: Block, *rows: np.ndarray) -> np.ndarray:
        return self.parts(block, *rows).hidden

    def deviations(self, block: Block, activations: np.ndarray, pilot: np.ndarray) -> np.ndarray:
        """Return the whole error on each side: (2, spectra, channels)."""
        parts = self.parts(block, activations, pilot)
        return np.sqrt(self._shared(self.whole, activations) + parts.own + parts.hidden**2)

    def _shared(self, covariances: np.ndarray, activations: np.ndarray) -> np.ndarray:
        variance = pair_products(activations[:, : len(self.components)].T).T @ covariances.T
        return np.maximum(variance, 0)  # with spare components, huge terms cancel in it


def typical_depth(record: Record) -> np.ndarray:
    """Return each spectrum's RMS error away from the peaks, as far as the components cause it."""
    covariance = ComponentErrors(record.state).smooth_on_average()
    activations = record.estimate.activations[:, : len(covariance)]
    variance = np.abs(np.vecdot(activations @ covariance, activations))[:, None]
    covered = np.clip(1 - record.state.quality.support, 0, 1)[:, None]
    return np.sqrt(variance + _FACTORS[AWAY] ** 2 * _variance(covered, variance, 0.0))[:, 0]
