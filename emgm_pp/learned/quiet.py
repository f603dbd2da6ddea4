"""Finds the runs of channels in which the differences between neighbours are noise alone.

A line leaves far more in the differences between every second channel than in those between
neighbours, whereas white noise leaves the same in both. The two hardly share any noise, so
choosing runs by the first does not bias the second.
"""

from typing import NamedTuple

import numpy as np

from emgm_pp.maths.filters import roughness

RUN = 4  # channels
_STRETCH = 16  # runs, over which the noise is taken as constant
_QUIET = 1.8  # times the noise; few runs of white noise are rougher than this
_ROUNDS = 5  # each sets aside what the tallest lines that are left had hidden
_FEWEST_IN_STRETCH = 3  # runs; fewer may all lie on one sharp line
_VARIANCE_OF_RUN = 0.35  # of a run's roughness in unit white noise, with what it shares with others
_DOUBT = 1.5  # standard errors, by which white noise may look smooth
_FEWEST = 12  # runs; fewer tell the noise less well than the network does


class QuietRuns(NamedTuple):
    """Arrays are (spectra, stretches, runs in a stretch)."""

    near: np.ndarray  # the noise that the differences between neighbours show
    far: np.ndarray  # the same between every second channel
    is_quiet: np.ndarray

    @classmethod
    def of(cls, residual: np.ndarray) -> "QuietRuns":
        near = in_runs(roughness(residual, 1))
        far = in_runs(roughness(residual, 2))
        is_quiet = np.isfinite(near + far)
        for _ in range(_ROUNDS):
            noise = _mean_where(is_quiet, near, axis=-1)
            is_quiet = far < _QUIET * noise[..., None]
            is_quiet &= np.isfinite(near)
        is_quiet &= is_quiet.sum(axis=-1, keepdims=True) >= _FEWEST_IN_STRETCH
        return cls(near, far, is_quiet)

    @property
    def are_enough(self) -> bool:
        return bool(self.is_quiet.sum() >= _FEWEST)

    @property
    def log_error(self) -> float:
        """The standard error of the logarithm of the noise that they show together."""
        return float(np.sqrt(_VARIANCE_OF_RUN / self.is_quiet.sum()))

    @property
    def look_white(self) -> bool:
        """Whether both kinds of difference show the same noise, but for chance."""
        # A run that was chosen for its own low `far` would pass, so its neighbours choose it.
        is_flanked = self.is_quiet[..., :-2] & self.is_quiet[..., 2:]
        noise = _mean_where(self.is_quiet, self.near, axis=-1)[..., None]
        ratios = (self.far[..., 1:-1] / noise)[is_flanked]
        if len(ratios) < _FEWEST:
            return False
        standard_error = np.sqrt(2 * _VARIANCE_OF_RUN / len(ratios))
        return bool(np.log(ratios.mean()) < _DOUBT * standard_error)

    def typical_factor(self, noise: np.ndarray) -> float:
        """Return how much noisier the median spectrum is than `noise`, of (spectra, channels)."""
        factors = _mean_where(self.is_quiet, self.near / in_runs(noise), axis=(1, 2))
        return float(np.nanmedian(factors))

    def misfit(self, noise: np.ndarray) -> float:
        """Return the RMS share by which `noise` is off in a stretch, beyond chance."""
        runs = self.is_quiet.sum(axis=-1)
        ratios = _mean_where(self.is_quiet, self.near / in_runs(noise), axis=-1)[runs > 0]
        runs = runs[runs > 0]
        excess = np.average((ratios - 1) ** 2 - _VARIANCE_OF_RUN / runs, weights=runs)
        return float(np.sqrt(max(excess, 0)))


def in_runs(rows: np.ndarray) -> np.ndarray:
    """Return the mean of each run. The last stretch is filled up with NaN."""
    missing = -rows.shape[1] % (_STRETCH * RUN)
    whole = np.pad(rows, ((0, 0), (0, missing)), constant_values=np.nan)
    return whole.reshape(len(rows), -1, _STRETCH, RUN) @ np.full(RUN, 1 / RUN)


def _mean_where(chosen: np.ndarray, values: np.ndarray, axis: int | tuple[int, ...]) -> np.ndarray:
    """NaN where none is chosen."""
    with np.errstate(invalid="ignore"):
        return np.where(chosen, values, 0).sum(axis=axis) / chosen.sum(axis=axis)
