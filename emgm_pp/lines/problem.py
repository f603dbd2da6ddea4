"""States the fit of a group of lines to some spectra: its weights and its bounds.

No measured line has exactly the shape of a formula. A strong one can have so little noise that the
fit would do anything to gain a little on its shape. So the weights allow for an error in the shape:
a share of the line's height that is the same over about half a width.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from emgm_pp.lines import placing
from emgm_pp.lines.doublet import Doublet
from emgm_pp.lines.least_squares import Problem, as_lines
from emgm_pp.lines.leeway import Leeway
from emgm_pp.lines.placing import Places
from emgm_pp.lines.profile import ASYMMETRY, HEIGHT, LOG_WIDTH, MIXING, PARAMETERS, POSITION
from emgm_pp.lines.sharing import Shared
from emgm_pp.maths.filters import bridged
from emgm_pp.spectra.validation import spacing_of
from emgm_pp.uncertainty.errors import Corrected

_LEAST_SHAPE_ERROR = 0.003  # of a line's height: no fit should strain to follow it more closely
_SHAPE_ERROR_REACH = 5.0  # widths from a line, at which the error of its shape has halved
_ANYTHING = 1e15  # the spread of a prior that says nothing


class Scatter(NamedTuple):
    """How far the data may be from the lines' curves. Each array is (spectra, channels)."""

    noise: np.ndarray  # a variance; that of a sum is right, even if neighbouring channels are alike
    heights: np.ndarray  # of the lines whose shapes matter in a channel, squared
    half_width: float  # of the usual line, in channels

    def of_shape(self, shape_error: float) -> np.ndarray:
        """Return the variance that an error of the shapes adds, in the manner of `noise`."""
        return self.half_width * shape_error**2 * self.heights


def scatter_of(x: np.ndarray, data: Corrected, places: Places) -> Scatter:
    position = places.position[:, : places.members]
    width = places.width[: places.members]
    half_width = max(np.median(width) / spacing_of(x) / 2, 1)
    # A point's own value would give low points more weight, and so lower every area.
    variance = np.abs(uniform_filter1d(data.variance, 2 * round(half_width / 2) + 3))

    channels = np.searchsorted(x, position).clip(max=len(x) - 1)
    height = np.take_along_axis(np.abs(bridged(data.y)), channels, axis=1)
    distance = (x - position[..., None]) / width[:, None]
    felt = height[..., None] / (1 + (distance / _SHAPE_ERROR_REACH) ** 2)
    return Scatter(data.correlation * variance, felt.max(axis=1) ** 2, half_width)


def shape_error_in(
    residual: np.ndarray, is_used: np.ndarray, data: Corrected, scatter: Scatter
) -> float:
    """Return the RMS that a fit usually leaves beyond the noise, over the lines' height."""
    weight = is_used / (data.variance + 0.03**2 * scatter.heights)  # for a likely error of 3%
    by_chance = np.sqrt(2 * data.correlation * np.sum((weight * data.variance) ** 2, axis=1))
    excess = np.vecdot(weight, residual**2 - data.variance) - 2 * by_chance
    say = np.vecdot(weight, scatter.heights) + 1e-300
    usual = np.quantile(excess / say, 0.5, weights=say, method="inverted_cdf")
    return float(np.sqrt(max(usual, 0)))


def problem_of(
    x: np.ndarray,
    data: Corrected,
    places: Places,
    leeway: Leeway,
    scatter: Scatter,
    doublet: Doublet | None,
) -> Problem:
    """Return it as if the shapes were right, and with no prior on them."""
    is_used = placing.channels_of_members(x, places, doublet) & ~np.isnan(data.y)
    weight = is_used / (scatter.noise + _LEAST_SHAPE_ERROR**2 * scatter.heights)
    least, most = _bounds_of_shapes(x, places, leeway)

    # A height may be a little negative, or the area of an absent line would be biased.
    noise = np.sqrt(scatter.noise.min(axis=1, keepdims=True))
    is_twin = placing.twins(places)
    least[..., HEIGHT] = np.where(is_twin, -noise, -3 * noise)
    most[..., HEIGHT] = np.where(is_twin, noise, np.inf)
    spread = np.full(least.shape, _ANYTHING)
    spread[..., HEIGHT] = np.where(is_twin, noise, _ANYTHING)

    flat = (len(weight), -1)
    return Problem(
        x,
        doublet,
        y=np.nan_to_num(data.y),
        weight=weight,
        noise_weight=weight,
        mean=np.zeros(spread.shape).reshape(flat),
        spread=spread.reshape(flat),
        least=least.reshape(flat),
        most=most.reshape(flat),
    )


def with_shared(problem: Problem, scatter: Scatter, shared: Shared) -> Problem:
    """Return the problem with the set's prior on the shapes, and its error of those."""
    mean = problem.mean.copy()
    spread = problem.spread.copy()
    as_lines(mean)[..., POSITION:] = shared.usual[:, POSITION:]
    as_lines(spread)[..., POSITION:] = shared.spread[:, POSITION:]
    weight = problem.noise_weight / (
        1 + problem.noise_weight * scatter.of_shape(shared.shape_error)
    )
    return problem._replace(weight=weight, mean=mean, spread=spread)


def _bounds_of_shapes(x: np.ndarray, places: Places, leeway: Leeway) -> tuple[np.ndarray, ...]:
    """Return the least and the greatest values: (spectra, members, parameters)."""
    least = np.empty((len(places.position), places.members, PARAMETERS))
    most = np.empty(least.shape)
    least[..., POSITION], most[..., POSITION] = placing.position_bounds(places)

    log_width = np.log(places.width[: places.members])
    narrowest = np.log(0.7 * spacing_of(x))  # a narrower line could hide between two channels
    least[..., LOG_WIDTH] = np.maximum(log_width - leeway.log_width, narrowest)
    most[..., LOG_WIDTH] = np.maximum(log_width, narrowest) + leeway.log_width

    least[..., MIXING] = 0
    most[..., MIXING] = 1
    least[..., ASYMMETRY] = -leeway.asymmetry
    most[..., ASYMMETRY] = leeway.asymmetry
    return least, most
