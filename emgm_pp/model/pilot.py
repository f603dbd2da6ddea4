"""The pilot fit of a few spectra: one step from state to state, repeated until it settles."""

from typing import Any, NamedTuple

import numpy as np

from emgm_pp.model import pooling
from emgm_pp.model.binned import Binned
from emgm_pp.model.blank import Blank
from emgm_pp.model.floor import rough_floor
from emgm_pp.model.grid import BINS, NODES, coarser
from emgm_pp.model.sharp import SharpParts
from emgm_pp.model.smoothness import SCALES, Space, space_of
from emgm_pp.model.terms import Terms
from emgm_pp.model.weighing import Curves, Weigher
from emgm_pp.spectra.blocks import Block

MOST_COMPONENTS = 12
MOST_REPEATS = 40
_SETTLED = 0.05  # the RMS change in a step, as a share of the band's reach
_WIDEST_PRIOR = 3 * np.append(SCALES / SCALES[0], 1)[:, None]  # of each term, over the span
_RESHAPINGS = 4
_LEAST_SHARE = 0.1  # of signal, in a component that the user's rank asks for


class Sample(NamedTuple):
    """The spectra of the pilot, and what stays fixed while they are fitted."""

    block: Block
    binned: Binned
    weigher: Weigher
    rank: int | None
    space: Space
    functions: np.ndarray  # (functions, channels)
    in_parts: np.ndarray  # the same in the parts of the bins
    in_bins: np.ndarray

    @classmethod
    def of(cls, block: Block, weigher: Weigher, rank: int | None) -> "Sample":
        space = space_of(weigher.length_scale, len(weigher.steps))
        functions = space.functions(weigher.grid.places, weigher.steps)
        in_parts = weigher.grid.parts(functions)
        binned = weigher.binned(block)
        in_bins = coarser(in_parts, BINS)
        return cls(block, binned, weigher, rank, space, functions, in_parts, in_bins)


class Backgrounds(NamedTuple):
    """The state."""

    coefficients: np.ndarray  # (spectra, functions)
    sharp: SharpParts

    def curves(self, sample: Sample) -> Curves:
        sharp, grid = self.sharp, sample.weigher.grid
        whole, peaks = self.coefficients @ sample.in_parts, None
        if len(sharp.shapes):
            whole += sharp.in_parts(grid)
            peaks = sharp.scales @ grid.parts(sharp.peaks(grid))
        return Curves(whole, sample.space.smooth(self.coefficients), peaks)

    def terms(self, sample: Sample, is_set: bool = True) -> Terms:
        return sample.weigher.terms(sample.binned, self.curves(sample), is_set)


class Pilot(NamedTuple):
    """The outcome of a step: low-rank factors, and the priors under which they are the best."""

    activations: np.ndarray  # (spectra, components)
    coefficients: np.ndarray  # (components, functions)
    sharp: SharpParts
    activation_precision: np.ndarray
    amplitudes: np.ndarray  # (components, terms, functions)
    terms: Terms
    is_settled: bool = False

    @property
    def backgrounds(self) -> Backgrounds:
        return Backgrounds(self.activations @ self.coefficients, self.sharp)


def start(sample: Sample, substrates: int = 0, blank: Blank | None = None) -> Backgrounds:
    weigher, block = sample.weigher, sample.block
    blank = blank or Blank.none(block.y.shape[1])
    sharp = SharpParts(blank.values, blank.rough_scales(block), 0, blank.values[:0])

    def under(sharp: SharpParts) -> np.ndarray:
        parts = sample.binned.parts - sharp.in_parts(weigher.grid)
        known = weigher.peak_width, weigher.length_scale, bool(weigher.anchors)
        # Humps left over the floor would pass for a substrate, or for bands that were ruled out.
        floor = rough_floor(parts, *known, is_low=not (substrates or weigher.peak_width))
        return sample.space.nearest(sample.in_bins, floor)

    if substrates:
        excess = block.y - under(sharp) @ sample.functions - sharp.scales @ sharp.shapes
        sharp = sharp.with_first_substrates(excess, substrates)
    state = Backgrounds(under(sharp), sharp)
    # The substrates are then held, or they would go on trading with the smooth components.
    for _ in range(_RESHAPINGS if substrates else 0):
        pilot = step(sample, state)
        smooth = pilot.backgrounds.coefficients
        noise = weigher.grid.interpolated(sample.binned.scale * pilot.terms.noise_factor)
        excess = block.y - smooth @ sample.functions
        state = Backgrounds(smooth, pilot.sharp.reshaped(excess, noise))
    return state


def step(sample: Sample, state: Backgrounds, terms: Terms | None = None) -> Pilot:
    """Fit the factors to the network's terms and prior; it is asked, unless they are given."""
    space, functions, (own, sharp) = sample.space, sample.in_bins, state
    terms, grid = terms or state.terms(sample), sample.weigher.grid
    allowed = space.allowed(sample.weigher.length_scale, sample.weigher.peak_width)
    weight, shift = terms.weight.astype(float), terms.shift.astype(float)
    noise = np.exp(np.log(coarser(terms.noise, NODES)).mean(axis=0, keepdims=True))
    first, later = (np.exp(np.vecmat(g.mean(axis=0), space.gain_spread)) for g in terms.log_gains)

    activations, coefficients, shares = np.ones((1, 1)), own, np.ones(1)
    if len(own) > 1 or len(sharp.shapes):
        covariance = pooling.typical_covariance(space, own, noise, allowed, first)
    if len(sharp.shapes):
        sharp = sharp.rescaled(weight, shift, pooling.prior_root(covariance).T @ functions, grid)
        shift -= (sharp.scales - state.sharp.scales) @ grid.bins(sharp.shapes)
    if len(own) > 1:
        found = pooling.principal_directions(own, weight, shift, functions, covariance)
        shares = pooling.signal_shares(found.strengths, terms.threshold.mean())
        most = min(MOST_COMPONENTS, len(own) - sharp.substrates)
        rank = sample.rank or int(np.clip(np.count_nonzero(shares), 1, most))
        shares = np.append(1, np.maximum(shares[1:rank], _LEAST_SHARE if sample.rank else 0))
        activations, coefficients = found.activations[:, :rank], found.coefficients[:rank]

    gains = np.array([first, *[later] * (len(shares) - 1)])
    target, mean = own @ functions + shift, space.constant_part(coefficients)
    # Functions that cancel beyond an end would otherwise widen each other's priors without limit.
    widest = _WIDEST_PRIOR * (np.ptp(target, axis=1).mean() + noise.mean())
    amplitudes = np.minimum(space.details(coefficients, noise, allowed) * gains, widest)
    fit = pooling.LowRankFit(
        weight, target, functions, space.kernels, amplitudes, activations, mean
    )
    coefficients = fit.best_coefficients()
    activations, precision = fit.best_activations(coefficients, shares)
    return Pilot(activations, coefficients, sharp, precision, amplitudes, terms)


def next_share(share: Any, agreement: Any) -> Any:
    """Return how much of a step to take. One that turns back is shortened, which ends any cycle."""
    return np.where(agreement < 0, share / 2, np.minimum(1.3 * share, 1.0))


def settled(sample: Sample, state: Backgrounds, terms: Terms | None = None) -> Pilot:
    """Repeat the step. `terms` are those of this state, if they are at hand."""
    grid, share, before = sample.weigher.grid, 1.0, np.zeros((len(state.coefficients), BINS))
    for _ in range(MOST_REPEATS):
        pilot, terms = step(sample, state, terms), None
        stride = pilot.backgrounds.coefficients - state.coefficients
        moved = stride @ sample.in_bins
        if len(state.sharp.shapes):
            moved += (pilot.sharp.scales - state.sharp.scales) @ grid.bins(state.sharp.shapes)
        change = moved / pilot.terms.band.mean(axis=1)
        if np.mean(change**2) < _SETTLED**2:
            return pilot._replace(is_settled=True)
        share = next_share(share, np.vdot(change, before))
        state, before = Backgrounds(state.coefficients + share * stride, pilot.sharp), change
    # A component at the rank's threshold may come and go for ever, in ever shorter steps.
    return pilot._replace(is_settled=bool(share * np.mean(change**2) < _SETTLED**2))
