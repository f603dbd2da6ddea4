"""The least squares of a sweep once the components are held. Amounts are then activations."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from emgm_pp.common.activations import ActivationPrior, best_activations
from emgm_pp.common.low_fit import LowFit
from emgm_pp.learned.binned import Binned
from emgm_pp.learned.loop import Stopping
from emgm_pp.learned.terms import Terms
from emgm_pp.learned.weighing import Shapes, Weigher

FAR_OFF = 10.0  # times the sample's strength; within it, the sample's priors and noise stand
# With the components held, a sweep leaves only a small part of its change for the next. So the
# last one may be longer, and most spectra need just one.
STOPPING = Stopping(of_noise=0.3)
_ROUNDS = 5  # of the low fit; more bring the start no nearer than its own noise


class Activations(NamedTuple):
    amounts: np.ndarray  # (spectra, components)


@dataclass(frozen=True)
class HeldComponents:
    """Solves for each spectrum by itself. All that it uses was learned from the sample."""

    weigher: Weigher
    components: np.ndarray  # (components, channels)
    smooth: np.ndarray  # (components, nodes), without steps or sharp parts
    sharp_peaks: np.ndarray  # (substrates and blanks, channels)
    prior: ActivationPrior
    typical_peaks: np.ndarray  # (channels,): the mean of the sample's corrected spectra
    start_offset: np.ndarray  # (components,): from the low fit to the usual outcome
    stopping: Stopping = STOPPING
    is_joint = False

    @cached_property
    def shapes(self) -> Shapes:
        grid = self.weigher.grid
        return Shapes.of(grid.parts(self.components), self.smooth, grid.parts(self.sharp_peaks))

    @cached_property
    def _low_fit(self) -> LowFit:
        """With the usual peaks as a last component, a low quantile is near the background."""
        peaks = self.weigher.grid.bins(self.typical_peaks[None])
        vague = 1e-9
        return LowFit(
            np.vstack([self.shapes.in_bins, peaks]), np.append(self.prior.precision, vague)
        )

    def start(self, binned: Binned) -> np.ndarray:
        low = self._low_fit.activations(binned.means(), _ROUNDS)
        return low[:, :-1] + self.start_offset

    def prior_at(self, activations: np.ndarray) -> ActivationPrior:
        """Return the prior, widened for each spectrum that is far stronger than the sample."""
        strength = np.abs(activations[:, :1])
        widening = np.where(strength > FAR_OFF, strength, 1)
        return self.prior._replace(precision=self.prior.precision / widening**2)

    def solve(self, binned: Binned, amounts: np.ndarray, terms: Terms) -> Activations:
        components = self.shapes.in_bins
        weight = terms.weight.astype(float)
        best = best_activations(amounts, weight, terms.shift, components, self.prior_at(amounts))
        # No background needs to move by more than its data span, if it has any data.
        span = np.ptp(binned.parts, axis=1) + binned.scale.max(axis=1)
        span[~binned.counts.any(axis=1)] = np.inf
        move = np.abs((best - amounts) @ components).max(axis=1)
        share = 1 / np.maximum(move / span, 1)
        return Activations(amounts + share[:, None] * (best - amounts))
