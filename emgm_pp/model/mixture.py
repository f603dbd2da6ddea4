"""The EMG mixture of a whole data set: the paper's, or one that follows the neighbours."""

from dataclasses import dataclass, field

import numpy as np

from emgm_pp.em.residuals import MixturePoints
from emgm_pp.model.neighbours import fill_neighbourhood, hold_up
from emgm_pp.model.noise import NoiseLaw, rescale_spectra
from emgm_pp.spectra.blocks import Block


@dataclass(frozen=True)
class Mixture:
    """What a preliminary fit, the pilot, has settled of the residuals. Widths are in channels.

    With the defaults nothing depends on a pilot, and the mixture is the paper's.
    """

    components: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))  # the pilot's
    sharp: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))  # their substrate peaks
    law: NoiseLaw = field(default_factory=NoiseLaw)
    sigma: float = 1.0
    sigma_error: float = 0.0  # relative standard error of that measurement
    correlation: float = 1.0  # how many channels count as one
    substrate_misfit: float = 0.0  # relative error of the substrate's peaks in one spectrum
    width: float = 0.0  # of a typical peak at half height; zero for independent points
    broadest: float = 0.0  # the widest stretch of excess that is still taken for a peak
    leak: np.ndarray = field(default_factory=lambda: np.empty(0))  # faint shared peaks
    most_strength: float = 1e100
    feedback: float = 0.0  # the share of an error in the pilot that the fit inherits
    sharedness: float = 0.0  # 1 if all spectra have their peaks in the same channels

    @property
    def power(self) -> float:
        """The likelihood is raised to this, since its points are not independent evidence."""
        return (1 - self.feedback) ** 2 / self.correlation

    @property
    def is_local(self) -> bool:
        return self.width > 0

    def points(self, block: Block, pilot: np.ndarray) -> MixturePoints:
        if not self.components.size:
            ones = np.ones((1, block.y.shape[1]))
            return MixturePoints(ones if block.noise is None else block.noise**2)
        residual, noise = self.residual_and_noise(block, pilot)
        variance = noise * noise
        variance *= self.sigma**-2
        if not self.is_local:
            return MixturePoints(variance, power=self.power)
        if self.substrate_misfit:
            count = len(self.components)
            substrate = pilot[:, count - len(self.sharp) : count] @ self.sharp
            misfit = (self.substrate_misfit * substrate) ** 2
            noise = np.sqrt(noise**2 + misfit)
        flank, lam, eps, tail = np.empty((4, *residual.shape))
        fill_neighbourhood(
            residual,
            noise,
            pilot[:, -1].copy(),
            self.width,
            self.broadest,
            self.correlation,
            flank,
            lam,
            eps,
            tail,
        )
        if self.substrate_misfit:
            flank += misfit
        # Bounded, so that no spectrum scales the faint peaks far beyond where they were measured.
        strength = np.minimum(np.mean(eps / lam, axis=1) + 0.02 * self.sigma, self.most_strength)
        offset = np.outer(strength, self.leak)
        hold_up(block.y, residual, noise, self.width, flank, lam, tail, offset)
        return MixturePoints(variance, flank, lam, eps, tail, strength, offset, self.power)

    def residual_and_noise(self, block: Block, pilot: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the data less the pilot's background, and the noise's standard deviation."""
        level = pilot[:, : len(self.components)] @ self.components
        residual = block.y - level
        if block.noise is not None:
            return residual, self.sigma * block.noise
        if self.law.follows_level:
            noise = self.sigma * np.sqrt(self.law.variance(level))
        else:
            noise = np.full_like(level, self.sigma * np.sqrt(self.law.constant))
        if self.law.roughness:
            rescale_spectra(residual, self.law.roughness, noise)
        return residual, noise
