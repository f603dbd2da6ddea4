"""What a learned fit keeps, and how that is brought to bear on a block of spectra."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from emgm_pp.common.outcome import OwnValues
from emgm_pp.learned.channels import ChannelGroups
from emgm_pp.learned.components import ComponentFit
from emgm_pp.learned.grid import Grid
from emgm_pp.learned.held import HeldComponents
from emgm_pp.learned.noise import LearnedNoise
from emgm_pp.learned.terms import Terms
from emgm_pp.spectra.blocks import Block


class Weighed(NamedTuple):
    """The network's last word on some spectra."""

    terms: Terms
    residual: np.ndarray  # (spectra, channels), from the background at which it was asked
    noise: np.ndarray  # (spectra, channels)


@dataclass(frozen=True)
class LearnedEstimator:
    held: HeldComponents
    solved_for: np.ndarray  # the components to which activations are fitted; as a rule, `held`'s
    components: np.ndarray  # the same after the last solve for them; backgrounds are made of these
    noise: LearnedNoise
    sharp_covariance: np.ndarray  # (channels, sharp components, sharp components)
    blank_noise: np.ndarray  # (blanks, channels): what each channel adds to a sum over many
    component_fit: ComponentFit | None  # None unless it came from these spectra
    # These match the network to a fit that was made without it, by release 0.1 or 0.2.
    interval_factor: np.ndarray | float = 1.0  # (2, bins)
    activation_offset: np.ndarray | float = 0.0  # (components,)

    @property
    def grid(self) -> Grid:
        return self.held.weigher.grid

    @cached_property
    def groups(self) -> ChannelGroups:
        return ChannelGroups(self.grid)

    @property
    def has_sharp_parts(self) -> bool:
        return len(self.held.sharp_peaks) > 0

    @property
    def needs_channels(self) -> bool:
        """Whether the components change within a bin, so that the last solves cannot use bins."""
        return self.has_sharp_parts or bool(self.held.weigher.steps)

    def weighed(self, block: Block, own: OwnValues) -> Weighed:
        """Ask the network again what it said in each spectrum's last sweep."""
        binned = self.held.weigher.binned(block, own.noise_scale)
        terms = self.held.weigher.terms(binned, self.held.shapes, own.weighed_at)
        level = own.weighed_at @ self.held.components
        seen = binned.scale * terms.noise_factor
        noise = self.noise.deviation(block, level, seen, self.grid, own.noise_scale)
        return Weighed(terms, block.y - level, noise)

    def targets_in_channels(
        self, weight: np.ndarray, shift: np.ndarray, residual: np.ndarray, noise: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each channel's weight and shift, given those of the bins."""
        weight, shift = self.groups.shared_out(weight, shift, ~np.isnan(residual))
        if self.needs_channels:
            shift = shift + self.groups.detail(residual, noise)
        return weight, shift
