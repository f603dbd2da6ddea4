"""The paper's mixture: one `lam` and one `eps` for all points."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from emgm_pp.common.noise import Noise
from emgm_pp.emg.residuals import MixturePoints
from emgm_pp.spectra.blocks import Block


@dataclass(frozen=True)
class Mixture:
    """If the noise follows the level, that is the level of a preliminary fit, the pilot."""

    components: np.ndarray = field(default_factory=partial(np.empty, (0, 0)))  # the pilot's
    noise: Noise = field(default_factory=Noise)

    def noise_variance(self, block: Block, pilot: np.ndarray) -> np.ndarray:
        """Return it in units of sigma squared, with a row for each spectrum or one for all."""
        if not self.components.size:
            return np.ones((1, block.y.shape[1])) if block.noise is None else block.noise**2
        return (self.noise.deviation(block, pilot @ self.components) / self.noise.sigma) ** 2

    def points(self, block: Block, pilot: np.ndarray) -> MixturePoints:
        # Channels whose noise is correlated are not independent evidence.
        return MixturePoints(self.noise_variance(block, pilot), power=1 / self.noise.correlation)
