"""The noise of a learned fit: a law in the background's level, or else what the network sees."""

from dataclasses import dataclass, replace

import numpy as np

from emgm_pp.common.noise import Noise, NoiseLaw
from emgm_pp.learned.grid import Grid
from emgm_pp.learned.sample import Sample
from emgm_pp.learned.terms import Terms
from emgm_pp.maths.filters import roughness
from emgm_pp.maths.priors import VAGUE_SIGMA, ScalarPrior
from emgm_pp.spectra.blocks import Block
from emgm_pp.spectra.prepared import FEW, spread_evenly

NETWORK_ERROR = 0.05  # of the logarithm of the network's estimate
_LAW_MISFIT = 0.15  # a law that is this near the network's noise is the more precise of the two
_WHITE = 1.15  # channels that count as one; the network cannot tell fewer from white noise
_PLENTY = 2**16  # points, to measure the noise
_FEWEST_CLEAR = 200  # points; fewer tell the noise less well than the network does
_LEAST_CLEAR_SHARE = 0.1
_SPIKE = 5.0  # times the noise that the network sees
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
    is_white = correlation < _WHITE and sample.weigher.least_noise < 1

    # Where the floor shows, white noise can be measured more closely than the network sees it.
    rough = roughness(residual, 1)
    is_clear = (grid.interpolated(terms.peak_share[rows]) < 0.5) & (rough < _SPIKE * seen)
    is_enough = is_clear.sum() > max(_FEWEST_CLEAR, _LEAST_CLEAR_SHARE * is_measured.sum())
    is_direct = is_white and bool(is_enough)
    sizes, where = (rough, is_clear) if is_direct else (seen, is_measured)
    sigma, law = _fit_law(sizes[where], level[where], level[is_measured], may_vary)
    noise = Noise(law, sigma, 1.0 if is_white else correlation)

    has_law = True
    if may_vary:
        noise = noise.with_roughness_of(block, level, is_direct)
        misfit = np.log(seen / noise.deviation(block, level))[is_measured]
        has_law = bool(misfit.std() < _LAW_MISFIT)
    return _under_prior(LearnedNoise(noise, has_law), prior)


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
    origin = all_levels.min() if is_rising else all_levels.max()
    span = np.ptp(all_levels) if is_rising else -np.ptp(all_levels)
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
