"""The EMG mixture of a whole data set: the paper's, or one that follows the neighbours."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from emgm_pp.em.residuals import MixturePoints
from emgm_pp.maths.bins import Bins
from emgm_pp.maths.filters import gate
from emgm_pp.maths.jit import ROUGH, OutRows, Row, Rows, kernel
from emgm_pp.model.anchors import anchored_points
from emgm_pp.model.neighbours import Neighbourhood, neighbourhood
from emgm_pp.model.noise import Noise, noise_of_means
from emgm_pp.model.peaks import SMOOTHED_NOISE, Widths
from emgm_pp.spectra.blocks import Block

_LONE_EPS, _LONE_HEIGHT = 1e-3, 10.0  # a spike with no support from its neighbours
_PEAK_EPS = 0.99
_PEAK_ERROR = 0.2  # of its height: the exponential's mean, and what widens the Gaussian


_none = partial(np.empty, 0)
_no_rows = partial(np.empty, (0, 0))


@dataclass(frozen=True)
class Peaks:
    """What has been learned of the peaks. Widths and arrays are over channels."""

    widths: Widths
    clearing: float  # nothing as wide as this is a peak
    far_share: float = 1.0  # of a Lorentzian's far tail
    faint: np.ndarray = field(default_factory=_none)  # what is left in all spectra alike
    most_strength: float = 1e100  # no spectrum scales that by more
    substrate_misfit: float = 0.0  # relative error of the substrate's peaks in one spectrum
    anchored: np.ndarray = field(default_factory=_none)  # True where known to hold none

    def look(
        self,
        residual: np.ndarray,
        noise: np.ndarray,
        shares: np.ndarray,
        bins: Bins,
        misfit: np.ndarray | None,
    ) -> Neighbourhood:
        """Look over a residual in these bins, given each spectrum's Lorentzian share.

        `misfit` is a further variance, which hides peaks as noise does and counts as doubt.
        """
        size = bins.edges[-1] / bins.count
        noise = noise if misfit is None else np.sqrt(noise * noise + misfit)
        widths = self.widths.broad / size, self.clearing / size
        found = neighbourhood(residual, noise, shares, self.far_share, *widths)
        if self.anchored.size:
            inside = bins.mean(self.anchored.astype(float)) >= 0.5
            trusted = anchored_points(inside, found.smoothed, noise)
            for array in (found.doubt, found.excess, found.tail, found.far):
                array[trusted] = 0
        return found if misfit is None else found._replace(doubt=found.doubt + misfit)

    def strength(self, found: Neighbourhood, sigma: float) -> np.ndarray:
        """Return how much peak each spectrum holds, by which it scales the faint ones."""
        mean = found.excess @ np.full(found.excess.shape[1], 1 / found.excess.shape[1])
        return np.minimum(np.abs(mean) / 2 + 0.02 * sigma, self.most_strength)


@dataclass(frozen=True)
class Mixture:
    """What a preliminary fit, the pilot, has settled of the residuals.

    With the defaults nothing depends on a pilot, and the mixture is the paper's.
    """

    components: np.ndarray = field(default_factory=_no_rows)  # the pilot's
    sharp: np.ndarray = field(default_factory=_no_rows)  # their substrate peaks
    noise: Noise = field(default_factory=Noise)
    peaks: Peaks | None = None  # None for independent points
    blanks: int = 0  # components that follow the substrate
    tempering: float = 1.0  # a power of the whole posterior, which widens it without moving it

    @property
    def power(self) -> float:
        """The likelihood is raised to this, since its points are not independent evidence."""
        return self.tempering / self.noise.correlation

    @property
    def is_local(self) -> bool:
        return self.peaks is not None

    def noise_variance(self, block: Block, pilot: np.ndarray) -> np.ndarray:
        """Return it in units of sigma squared, with a row for each spectrum or one for all."""
        if not self.components.size:
            return np.ones((1, block.y.shape[1])) if block.noise is None else block.noise**2
        level = pilot[:, : len(self.components)] @ self.components
        return (self.noise.deviation(block, level) / self.noise.sigma) ** 2

    def points(self, block: Block, pilot: np.ndarray) -> MixturePoints:
        if self.peaks is None:
            return MixturePoints(self.noise_variance(block, pilot), power=self.power)
        level = pilot[:, : len(self.components)] @ self.components
        noise, bins = self.noise.deviation(block, level), self.peaks.widths.bins(level.shape[1])
        residual, counts = bins.mean_and_count(np.subtract(block.y, level, out=level))
        of_bins = noise_of_means(noise, bins, counts, self.noise.correlation)
        shares = pilot[:, -1]
        found = self.peaks.look(residual, of_bins, shares, bins, self.substrate_misfit(pilot, bins))
        strength, faint = self.peaks.strength(found, self.noise.sigma), bins.mean(self.peaks.faint)
        variance = noise * noise
        # The fields are written over what was found, since blocks must stay small in memory.
        trust, offset, tail, flank, eps = found
        lam, inputs = residual, (tail, of_bins, bins.mean(variance), shares, strength, faint)
        _fill_points(*inputs, np.empty((2, bins.count)), trust, offset, eps, flank, lam)
        variance *= self.noise.sigma**-2
        flank, lam, eps, tail, offset, trust = map(
            bins.spread, (flank, lam, eps, tail, offset, trust)
        )
        return MixturePoints(variance, flank, lam, eps, tail, offset, self.power, trust)

    def substrate_misfit(self, pilot: np.ndarray, bins: Bins) -> np.ndarray | None:
        """Return the variance that the substrate's changes of shape add to each bin."""
        if self.peaks is None or not self.peaks.substrate_misfit:
            return None
        first = len(self.components) - self.blanks - len(self.sharp)
        substrate = pilot[:, first : first + len(self.sharp)] @ bins.mean(self.sharp)
        return (self.peaks.substrate_misfit * substrate) ** 2


@kernel(ROUGH)
def _fill_points(
    tails: Rows,
    of_bins: Rows,
    of_channels: Rows,
    shares: Row,
    strengths: Row,
    faint: Row,
    work: OutRows,
    doubts: OutRows,
    excesses: OutRows,
    smootheds: OutRows,
    flanks: OutRows,
    lams: OutRows,
) -> None:
    """Turn doubt into trust, excess into offset and the smoothed residual into eps; fill the rest.

    A point keeps the weight and the mean that its bin was given. Only a little of the doubt
    widens its Gaussian, which would reach under the background; the rest lowers its trust.
    """
    size, relative, present = len(faint), work[0], work[1]
    for row in range(len(shares)):
        doubt, excess, tail, smoothed = doubts[row], excesses[row], tails[row], smootheds[row]
        noise, own, share, strength = of_bins[row], of_channels[row], shares[row], strengths[row]
        flank, lam, trust, offset, eps = flanks[row], lams[row], doubt, excess, smoothed
        # Short loops, since the compiler gives up on vectorising one with many arrays.
        for j in range(size):
            inverse = 1.0 / noise[j]
            relative[j] = doubt[j] * inverse * inverse
            stands = gate(smoothed[j] * inverse / SMOOTHED_NOISE, 2.5, 4.5)
            present[j] = stands * relative[j] / (1.0 + relative[j])
        for j in range(size):
            error = _PEAK_ERROR * max(excess[j] + share * tail[j], 0.0)
            flank[j] = min(error * error, relative[j] * own[j] / 2)
            trust[j] = (own[j] + flank[j] * (1.0 + present[j])) / (own[j] * (1.0 + relative[j]))
        for j in range(size):
            peak = _PEAK_EPS * present[j] * np.sqrt(flank[j] + 1e-2 * own[j])
            lone = _LONE_EPS * (1.0 - present[j]) * _LONE_HEIGHT * np.sqrt(own[j])
            eps[j] = _LONE_EPS + (_PEAK_EPS - _LONE_EPS) * present[j]
            lam[j] = eps[j] / (peak + lone)
            offset[j] += strength * faint[j] - peak
