"""The noise of a learned fit: a law in the background's level, or else what the network sees."""

from dataclasses import dataclass, replace

import numpy as np

from emgm_pp.common.noise import Noise, NoiseLaw
from emgm_pp.learned.grid import Grid
from emgm_pp.learned.quiet import QuietRuns, in_runs
from emgm_pp.learned.sample import Sample
from emgm_pp.learned.terms import Terms
from emgm_pp.maths.priors import VAGUE_SIGMA, ScalarPrior
from emgm_pp.spectra.blocks import Block
from emgm_pp.spectra.prepared import FEW, spread_evenly

NETWORK_ERROR = 0.15  # of the logarithm of the network's estimate
_DIRECT_ERROR = 0.02  # of one from quiet runs, however many: faint lines leave a little in them
_COST_OF_LAW = 1.5  # times that error, since the runs seldom centre on the median level
_LAW_MISFIT = 0.15  # a law that is this near the network's noise is the more precise of the two
_WHITE = 1.15  # channels that count as one; the network cannot tell fewer from white noise
_PLENTY = 2**16  # points, to measure the noise
_FLAT = 0.08  # the scatter of the logarithm of a variance that counts as constant
_GROUPS = 10  # of levels, to which a law is fitted


@dataclass(frozen=True)
class LearnedNoise:
    measured: Noise
    has_law: bool  # if not, the noise is what the network sees in each spectrum
    prior_factor: float = 1.0  # by which the user's prior has moved sigma from what was measured
    log_error: float = NETWORK_ERROR  # of sigma; zero if it is held

    @property
    def sigma(self) -> float:
        return self.prior_factor * self.measured.sigma

    def follows_law(self, block: Block, noise_scale: np.ndarray) -> np.ndarray:
        """Return a column. The law does not hold for spectra that are far from the fit's own."""
        return self.has_law & ((noise_scale == 1) | (block.noise is not None))

    def by_law(self, block: Block, level: np.ndarray) -> np.ndarray:
        return self.prior_factor * self.measured.deviation(block, level)

    def deviation(
        self, block: Block, level: np.ndarray, seen: np.ndarray, grid: Grid, noise_scale: np.ndarray
    ) -> np.ndarray:
        """Return the noise as (spectra, channels), for a background at this level.

        `seen` is the network's noise in the bins.
        """
        follows_law = self.follows_law(block, noise_scale)
        if follows_law.all():
            return self.by_law(block, level)
        as_seen = self.prior_factor * grid.interpolated(seen)
        return np.where(follows_law, self.by_law(block, level), as_seen)


def measure_noise(
    sample: Sample, backgrounds: np.ndarray, terms: Terms, may_vary: bool, prior: ScalarPrior
) -> LearnedNoise:
    """Return the law that is nearest to the sample's noise, and whether it will do.

    `backgrounds` is (spectra, channels), and `prior` is that of sigma.
    """
    grid = sample.weigher.grid
    rows = spread_evenly(len(backgrounds), max(FEW, _PLENTY // len(grid.x)))
    block = sample.block.take(rows)
    level = backgrounds[rows]
    residual = block.y - level
    is_measured = ~np.isnan(residual)
    seen = grid.interpolated((sample.binned.scale * terms.noise_factor)[rows])

    correlation = float(np.median(terms.correlation))
    if sample.weigher.least_noise > 1:  # shown so much noise, the network takes the data for exact
        correlation = max(correlation, _smoothing_of(residual / seen))

    # White noise can be measured more closely than the network sees it.
    quiet = QuietRuns.of(residual)
    is_raw = sample.weigher.least_noise < 1
    is_direct = is_raw and quiet.are_enough and (correlation < _WHITE or quiet.look_white)
    if is_direct:
        noise = _from_quiet_runs(quiet, block, level, may_vary)
        by_chance = quiet.log_error * (_COST_OF_LAW if noise.law.follows_level else 1)
        log_error = float(np.hypot(by_chance, _DIRECT_ERROR))
    else:
        sigma, law = _fit_law(seen[is_measured], level[is_measured], level[is_measured], may_vary)
        noise = Noise(law, sigma, 1.0 if is_raw and correlation < _WHITE else correlation)
        log_error = NETWORK_ERROR
    if not may_vary:
        return _under_prior(LearnedNoise(noise, True, log_error=log_error), prior)

    def will_do(candidate: Noise) -> bool:
        by_law = candidate.deviation(block, level)
        on_peaks = by_law * np.sqrt(noise.law.variance(block.y) / noise.law.variance(level))
        if is_direct and quiet.misfit(on_peaks) < _LAW_MISFIT:
            return True
        return bool(np.log(seen / by_law)[is_measured].std() < _LAW_MISFIT)

    # Tall lines everywhere can pass for noise of a spectrum's own. Then one noise serves all.
    each_its_own = noise.with_roughness_of(block, level)
    chosen = next(filter(will_do, [each_its_own, noise]), None)
    measured = LearnedNoise(chosen or each_its_own, chosen is not None, log_error=log_error)
    return _under_prior(measured, prior)


def _from_quiet_runs(quiet: QuietRuns, block: Block, level: np.ndarray, may_vary: bool) -> Noise:
    """A quiet run may lie on a broad peak, so its noise is set against the height of the data."""
    heights = in_runs(block.y)[quiet.is_quiet]
    levels = level[~np.isnan(block.y)]
    sigma, law = _fit_law(quiet.near[quiet.is_quiet], heights, levels, may_vary)
    if may_vary:  # then an odd spectrum gets a noise of its own, and must not sway the others'
        sigma = quiet.typical_factor(np.sqrt(law.variance(block.y)))
    return Noise(law, sigma)


def _under_prior(noise: LearnedNoise, prior: ScalarPrior) -> LearnedNoise:
    """Return it with the most probable sigma, taking the measurement's error as log-normal."""
    if prior is VAGUE_SIGMA:
        return noise
    if prior.family == "held":
        return replace(noise, measured=replace(noise.measured, sigma=prior.first), log_error=0.0)
    precision = noise.log_error**-2
    log_factor = 0.0
    for _ in range(100):  # Newton's method on a concave function, in steps of at most a factor e
        _, slope, bend = prior.terms(noise.measured.sigma * np.exp(log_factor))
        change = (slope - precision * log_factor) / (precision - bend)
        log_factor += float(np.clip(change, -1, 1))
    log_error = float(precision - bend) ** -0.5
    return replace(noise, prior_factor=float(np.exp(log_factor)), log_error=log_error)


def _smoothing_of(z: np.ndarray) -> float:
    """Return how many channels count as one, if unit noise was smoothed to be as rough as this."""
    bends = np.nanmedian(np.abs(np.diff(z, 2))) / 0.6745
    # With a correlation of exp(-a lag²), second differences have a variance of about 12 a².
    decay = (bends + 0.03) / np.sqrt(12)
    return float(np.sqrt(np.pi / decay))


def _fit_law(
    sizes: np.ndarray, levels: np.ndarray, all_levels: np.ndarray, may_vary: bool
) -> tuple[float, NoiseLaw]:
    """Return the noise at the median of `all_levels`, and its law, from its size at some levels."""
    groups = np.array_split(np.argsort(levels), min(_GROUPS, len(levels)))
    noise = np.array([sizes[group].mean() for group in groups])
    level = np.array([levels[group].mean() for group in groups])
    variance = np.maximum(noise, 1e-3 * noise.max() + 1e-100) ** 2
    constant_noise = float(np.mean(np.sqrt(variance))), NoiseLaw()
    if not (may_vary and np.std(np.log(variance)) > _FLAT and np.ptp(level) > noise.min()):
        return constant_noise

    is_rising = np.cov(level, variance)[0, 1] > 0
    lowest = min(all_levels.min(), level[0])
    highest = max(all_levels.max(), level[-1])
    origin, span = (lowest, highest - lowest) if is_rising else (highest, lowest - highest)
    design = ((level - origin) / span)[:, None] ** np.arange(2)
    line = variance
    for _ in range(3):  # least squares in the relative error
        coefficients = np.linalg.lstsq(design / line[:, None], variance / line)[0]
        coefficients = np.maximum(coefficients, variance.min() / 10)
        line = design @ coefficients
    explains_half = np.var(np.log(variance / line)) < np.var(np.log(variance)) / 2
    if not explains_half:
        return constant_noise

    at_median = coefficients @ [1, (np.median(all_levels) - origin) / span]
    constant, linear = (coefficients / at_median).tolist()
    law = NoiseLaw(origin=float(origin), span=float(span), linear=linear, constant=constant)
    return float(np.sqrt(at_median)), law
