"""What the EM holds fixed, and what it fits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emgm_pp.emg.priors import Priors
from emgm_pp.emg.residuals import ResidualModel
from emgm_pp.maths.cells import Cells


@dataclass(frozen=True)
class Model:
    """Everything that defines the objective."""

    basis: np.ndarray  # (channels, basis size), orthonormal columns
    priors: Priors
    residuals: ResidualModel
    pilot: np.ndarray  # (spectra, any): what `residuals` needs to know of each spectrum
    fixed_components: bool = False

    @cached_property
    def cells(self) -> Cells:
        return Cells(self.basis)


@dataclass(frozen=True)
class Estimate:
    """The parameters. Components are the smooth ones first, then the substrate."""

    coefficients: np.ndarray  # (components, basis size)
    sharp: np.ndarray  # (substrate, channels), added to the last components
    activations: np.ndarray  # (spectra, components)
    mixture: np.ndarray  # sigma, lam, eps

    @property
    def rank(self) -> int:
        return len(self.coefficients) - len(self.sharp)

    def components(self, basis: np.ndarray) -> np.ndarray:
        components = self.coefficients @ basis.T
        components[self.rank :] += self.sharp
        return components


def unconstrain(mixture: np.ndarray) -> np.ndarray:
    """Return log sigma, log lam and logit eps."""
    return np.log(mixture) - [0, 0, np.log1p(-mixture[2])]


def constrain(free: np.ndarray) -> np.ndarray:
    """Invert `unconstrain`, within bounds that keep noise-free or peak-free data finite."""
    sigma, lam, odds = np.exp(np.clip(free, (-9.0, -40.0, -20.0), (40.0, 20.0, 20.0)))
    return np.array([sigma, lam, odds / (1 + odds)])
