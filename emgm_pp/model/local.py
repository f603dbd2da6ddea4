"""The default model's mixture, in which the network gives each point its own terms."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from emgm_pp.em.residuals import MixturePoints
from emgm_pp.maths.jit import ROUGH, Indices, OutRows, Rows, kernel
from emgm_pp.model.binned import Binned
from emgm_pp.model.noise import Noise
from emgm_pp.model.terms import HeldTerms, Terms
from emgm_pp.model.weighing import Curves, Weigher
from emgm_pp.spectra.blocks import Block

_RAREST = 1e-3  # eps keeps this far from 0 and from 1
_EXPONENTIAL = 0.3  # its mean, in standard deviations: what is left of a peak after the offset
_NOISE_REACH = 2.0  # standard deviations; what is further out is taken for a peak's shape
_FARTHEST = 3.0  # likewise, for a shift
_LEAST_WEIGHT = 1e-6  # of a point; the sums over bins would round a far smaller one away


@dataclass(frozen=True)
class LocalMixture:
    """The terms are those above each spectrum's pilot background, and are then held."""

    weigher: Weigher
    components: np.ndarray  # the pilot's: (components, channels)
    smooth: np.ndarray  # those without steps or sharp parts: (components, nodes)
    substrate: np.ndarray  # the peaks of substrates and blanks, with zeros for the smooth ones
    typical_peaks: np.ndarray  # the mean of the pilot's corrected spectra
    noise: Noise
    has_noise_law: bool  # if not, the noise is what the network sees in each spectrum

    @cached_property
    def in_parts(self) -> np.ndarray:
        return self.weigher.grid.parts(self.components)

    def curves(self, pilot: np.ndarray) -> Curves:
        substrate = (
            pilot @ self.weigher.grid.parts(self.substrate) if self.substrate.any() else None
        )
        return Curves(pilot @ self.in_parts, pilot @ self.smooth, substrate)

    def terms(self, binned: Binned, pilot: np.ndarray) -> Terms:
        return self.weigher.terms(binned, self.curves(pilot))

    def deviation(
        self, block: Block, level: np.ndarray, binned: Binned, terms: Terms | HeldTerms
    ) -> np.ndarray:
        """Return the noise of each point, for the pilot's sigma."""
        if self.has_noise_law:
            return self.noise.deviation(block, level)
        return self.weigher.grid.interpolated(binned.scale * terms.noise_factor)

    def seen(self, block: Block, pilot: np.ndarray) -> tuple[Terms, np.ndarray, np.ndarray]:
        """Return the terms of the bins, and the pilot's residual and the noise in each channel."""
        binned, level = self.weigher.binned(block), pilot @ self.components
        terms = self.terms(binned, pilot)
        return terms, block.y - level, self.deviation(block, level, binned, terms)

    def noise_variance(self, block: Block, pilot: np.ndarray) -> np.ndarray:
        """Return it in units of sigma squared."""
        if self.has_noise_law:
            return (self.noise.deviation(block, pilot @ self.components) / self.noise.sigma) ** 2
        return (self.seen(block, pilot)[2] / self.noise.sigma) ** 2

    def points(self, block: Block, pilot: np.ndarray) -> MixturePoints:
        binned = self.weigher.binned(block)
        return self.points_of(block, pilot, binned, self.terms(binned, pilot).held())

    def points_of(
        self, block: Block, pilot: np.ndarray, binned: Binned, terms: HeldTerms
    ) -> MixturePoints:
        grid, level = self.weigher.grid, pilot @ self.components
        peaks = terms.peak_share.clip(_RAREST, 1 - _RAREST)
        # A bin that points far away gets more weight and less shift, and so the same pull. Each
        # point's mixture then lies about the point, as predictive draws need.
        pull = terms.weight * terms.shift
        weight = np.maximum(terms.weight, np.abs(pull) / (_FARTHEST * terms.noise))
        weight += _LEAST_WEIGHT * grid.counts / terms.noise**2
        groups = _Groups(grid.groups, *map(grid.in_groups, (weight, pull, weight * peaks)))
        variance = self.deviation(block, level, binned, terms) ** 2
        points = _Points(variance, block.y - level, *np.empty((3, *level.shape)))
        _fill_points(groups, points)
        variance *= self.noise.sigma**-2
        return MixturePoints(variance, points.lam, points.eps, points.offset, points.power)

    def of_residuals(self, block: Block, pilot: np.ndarray) -> MixturePoints:
        """Return the paper's mixture for each channel, with the `eps` and `lam` of its bin."""
        grid, (terms, residual, noise) = self.weigher.grid, self.seen(block, pilot)
        eps = grid.interpolated(terms.peak_share.clip(_RAREST, 1 - _RAREST))
        height = grid.interpolated(grid.bins(np.fmax(residual, 0))) + _NOISE_REACH * noise
        return MixturePoints((noise / self.noise.sigma) ** 2, lam=1 / height, eps=eps)


class _Groups(NamedTuple):
    """Runs of whole channels, with their shares of the bins' terms."""

    edges: Indices
    weight: Rows
    pull: Rows  # the weight times the shift
    peaks: Rows  # the weight times the share of peaks


class _Points(NamedTuple):
    variance: OutRows  # of the noise, to begin with
    offset: OutRows  # the residuals, to begin with
    lam: OutRows
    eps: OutRows
    power: OutRows


@kernel(ROUGH)
def _fill_points(groups: _Groups, points: _Points) -> None:
    """Give each group's channels mixtures that together have its weight and its pull.

    The residuals become the offsets: all of them but the shift, and their noise about their mean.
    The variances are scaled to what is then left, so that sigma's optimum stays the noise.
    """
    edges, weights, pulls, peaks = groups
    for row in range(len(weights)):
        residual, variance = points.offset[row], points.variance[row]
        lam, eps, power = points.lam[row], points.eps[row], points.power[row]
        found = wanted = 1e-300
        for group in range(len(edges) - 1):
            start, stop = np.uint64(edges[group]), np.uint64(edges[group + 1])
            count = total = squares = expected = 0.0
            for j in range(start, stop):
                if residual[j] == residual[j]:
                    count, total = count + 1, total + residual[j]
                    squares, expected = squares + residual[j] ** 2, expected + variance[j]
            inverse, weight = 1 / max(count, 1.0), weights[row, group] + 1e-300
            mean, shift = total * inverse, pulls[row, group] / weight
            scatter = squares - total * mean
            is_steep = scatter > _NOISE_REACH**2 * expected > 0
            kept = np.sqrt(expected / scatter) if is_steep else 1.0
            found += weight * inverse * (kept * kept * scatter + count * shift * shift)
            wanted += weight * inverse * expected
            share = min(max(peaks[row, group] / weight, _RAREST), 1 - _RAREST)
            for j in range(start, stop):
                residual[j] -= shift + kept * (residual[j] - mean)
                eps[j], power[j] = share, weight * inverse
        factor = max(found / wanted, _RAREST)
        for j in range(len(residual)):
            power[j] *= factor * variance[j]
            variance[j] *= factor / (1 + eps[j] * (2 - eps[j]) * _EXPONENTIAL**2)
            height = _EXPONENTIAL * np.sqrt(variance[j])
            lam[j] = 1 / height
            residual[j] = residual[j] - eps[j] * height if residual[j] == residual[j] else 0.0
