"""A fitted line's numbers and their errors, and how well it accounts for the data under it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from emgm_pp.lines import profile
from emgm_pp.lines.group_fit import DETECTED, Fitted
from emgm_pp.lines.least_squares import covariance_of, height_weights, residual_and_slopes
from emgm_pp.lines.profile import HEIGHT, LOG_WIDTH, PARAMETERS, POSITION
from emgm_pp.lines.sharing import Shared
from emgm_pp.spectra.validation import spacing_of
from emgm_pp.uncertainty.errors import Corrected, Errors

QUANTITIES = ("position", "width", "height", "area", "lorentzian")
_AREA = QUANTITIES.index("area")
_NUMBERS = [*(name + end for name in QUANTITIES for end in ("", "_error")), "misfit"]
COLUMNS = np.dtype([*((name, float) for name in _NUMBERS), ("detected", bool), ("is_poor", bool)])
NO_LINE = np.array((*[np.nan] * len(_NUMBERS), False, False), COLUMNS)

# A fit does not account for the data if its misfit is over the first of these, or if it leaves
# more than the second as a share of the area.
POOR_MISFIT = 0.1
POOR_AREA = 0.25

_CLEAR_FLANK = 5.0  # times the noise: a flank that could be this high owns what is left on it
_NO_PSEUDO_VOIGT = 0.003  # an error of the shapes that shows as much
_TAIL_ERROR = 0.04  # of a Lorentzian's area: half of what it has beyond four widths
_NEIGHBOUR_ERROR = 0.02  # of the rise of a neighbour's flank: a smaller bump may be its own shape
_BACKGROUND_CLEARANCE = 2.0  # standard errors
_LEAST_MEASURED = 0.25  # of a line's curve: what must lie on points that were not set aside


class _Misfit(NamedTuple):
    """What the fit leaves within a width of a line, for each spectrum."""

    excess: np.ndarray  # its mean square, less all that noise might give
    is_clear: np.ndarray  # whether that is too much to blame on an error in the noise


@dataclass(frozen=True)
class Measurement:
    """A group's fit to some spectra. All is in the fit's units, and over the group's window."""

    fitted: Fitted
    prior: Shared
    data: Corrected
    errors: Errors
    shared: bool  # whether the errors hold what the spectra have in common

    def of_line(self, line: int) -> np.ndarray:
        """Return a row of `COLUMNS` for each spectrum."""
        own = self.fitted.lines[:, line]
        table = np.zeros(len(own), COLUMNS)
        slopes = np.zeros((len(own), len(QUANTITIES), PARAMETERS))
        for number, name in enumerate(QUANTITIES):
            table[name], slopes[:, number] = profile.quantity(
                name, own, self.fitted.problem.doublet
            )

        # Whatever the curve misses of a shoulder or a tail is the line's all the same.
        left_over_weights = self._ownership[:, line] * self._steps
        left_over = np.vecdot(left_over_weights, self._residual)
        table["area"] += left_over

        misfit = self._misfit(line)
        variances = self._variances(line, slopes, left_over_weights, misfit)
        if self.shared:
            # If the shapes are no pseudo-Voigts, then their far tails are a guess.
            doubt = min(self.prior.shape_error / _NO_PSEUDO_VOIGT, 1)
            variances[:, _AREA] += (doubt * _TAIL_ERROR * table["lorentzian"] * table["area"]) ** 2
        for name, variance in zip(QUANTITIES, variances.T, strict=True):
            table[f"{name}_error"] = np.sqrt(variance)

        table["detected"] = self._is_detected(line)
        table["misfit"] = np.sqrt(misfit.excess) / self._data_height(line)
        is_area_missed = np.abs(left_over) > POOR_AREA * np.abs(table["area"])
        table["is_poor"] = misfit.is_clear & ((table["misfit"] > POOR_MISFIT) | is_area_missed)

        shape = self._slopes[:, PARAMETERS * line + HEIGHT]
        is_measured = np.vecdot(shape, ~np.isnan(self.data.y)) > _LEAST_MEASURED * shape.sum(axis=1)
        table[~(is_measured & self.fitted.solution.is_settled)] = NO_LINE
        return table

    @property
    def _x(self) -> np.ndarray:
        return self.fitted.problem.x

    @cached_property
    def _is_used(self) -> np.ndarray:
        return self.fitted.problem.weight > 0

    @cached_property
    def _steps(self) -> np.ndarray:
        """The stretch of x that each channel stands for, or zero: (spectra, channels)."""
        steps = np.minimum(np.gradient(self._x), 3 * spacing_of(self._x))  # a gap is not measured
        return steps * self._is_used

    @cached_property
    def _least_noise(self) -> np.ndarray:
        """The variance of a point off the lines."""
        return self.data.variance.min(axis=1)

    @cached_property
    def _model(self) -> tuple[np.ndarray, np.ndarray]:
        return residual_and_slopes(self.fitted.problem, self.fitted.solution.unknowns)

    @property
    def _residual(self) -> np.ndarray:
        return self._model[0]

    @property
    def _slopes(self) -> np.ndarray:
        return self._model[1]

    @cached_property
    def _curves(self) -> np.ndarray:
        """Each line's: (spectra, lines, channels)."""
        return self.fitted.lines[..., HEIGHT, None] * self._slopes[:, HEIGHT::PARAMETERS]

    @cached_property
    def _distances(self) -> np.ndarray:
        """Of each channel from each line, in its widths: (spectra, lines, channels)."""
        lines = self.fitted.lines
        distance = profile.distance_from(self._x, lines[..., POSITION], self.fitted.problem.doublet)
        return distance / np.exp(lines[..., LOG_WIDTH, None])

    @cached_property
    def _ownership(self) -> np.ndarray:
        """Each line's share of what the fit leaves in each channel.

        It goes to the line whose flank could be highest there, so that lines part at their valleys.
        Where no flank could rise above the noise it goes to none, since it would add noise alone.
        """
        heights = np.maximum(self.fitted.lines[..., HEIGHT, None], 0)
        claims = (heights / (1 + 4 * self._distances**2)) ** 2
        of_noise = _CLEAR_FLANK**2 * self._least_noise[:, None]
        return claims / (claims.sum(axis=1) + of_noise)[:, None]

    def _over(self, line: int) -> np.ndarray:
        """Say which channels are within a width of a line."""
        return (self._distances[:, line] < 1) & self._is_used

    def _data_height(self, line: int) -> np.ndarray:
        """Return that over a line; where there is only noise, the tallest that noise would be."""
        tallest = np.max(self.fitted.problem.y, axis=1, where=self._over(line), initial=0)
        return np.maximum(tallest, DETECTED * np.sqrt(self._least_noise))

    def _misfit(self, line: int) -> _Misfit:
        over = self._over(line)
        count = np.maximum(over.sum(axis=1), 1)
        left = np.vecdot(over, self._residual**2) / count
        noise = np.vecdot(over, self.data.variance) / count
        by_chance = noise * np.sqrt(2 * self.data.correlation / count)
        excess = np.maximum(left - noise - 2 * by_chance, 0)
        return _Misfit(excess, is_clear=excess > 2 * noise + 3 * by_chance)

    @cached_property
    def _covariance(self) -> np.ndarray:
        """Of the unknowns. The shape of a line that is not there was not fitted."""
        problem = self.fitted.problem
        return covariance_of(self.fitted.solution, is_held=problem.least == problem.most)

    def _variances(
        self, line: int, own_slopes: np.ndarray, left_over_weights: np.ndarray, misfit: _Misfit
    ) -> np.ndarray:
        """Return those of a line's quantities, from their slopes in its parameters.

        Near the optimum each quantity is a weighted sum of the data, like the area over a range.
        """
        slopes = np.zeros((*own_slopes.shape[:2], self._slopes.shape[1]))
        slopes[..., PARAMETERS * line : PARAMETERS * (line + 1)] = own_slopes
        slopes[:, _AREA] -= np.matvec(self._slopes, left_over_weights)
        response = slopes @ self._covariance
        weights = response @ self._slopes * self.fitted.problem.weight[:, None]
        weights[:, _AREA] += left_over_weights

        of_data = self.errors.of_noise(self.data, weights)
        of_data += self.errors.of_background(self.data, weights, self.shared)
        from_prior = response * self.fitted.solution.quadratic.prior_precision[:, None]
        of_prior = np.vecdot(from_prior, response)
        of_shape = np.matvec(weights**2, self._over(line) * misfit.excess[:, None])
        if self.shared:
            of_data += self.errors.of_blanks(self.data, weights)
            of_prior += np.vecdot(from_prior @ self.prior.covariance, from_prior)
            # A poor shape is no noise: it stays the same over half a width.
            width = np.exp(self.fitted.lines[:, line, LOG_WIDTH, None])
            of_shape *= np.maximum(width / spacing_of(self._x) / 2, 1)
            in_set = self.fitted.scatter.of_shape(self.prior.shape_error)
            of_shape = np.maximum(of_shape, np.matvec(weights**2, in_set))
        return np.einsum("sqq->sq", of_data) + of_prior + of_shape

    @cached_property
    def _height_weights(self) -> np.ndarray:
        return height_weights(self.fitted.problem, self.fitted.lines)[0]

    def _is_detected(self, line: int) -> np.ndarray:
        """Say whether the data rise above the noise there. How well the shape fits has no say."""
        weights = self._height_weights[:, [line]]
        over = self._over(line)
        height = self.fitted.lines[:, line, HEIGHT]
        of_noise = self.errors.of_noise(self.data, weights)[:, 0, 0]

        others = self._curves.sum(axis=1) - self._curves[:, line]
        highest = np.max(others, axis=1, where=over, initial=0)
        lowest = np.min(others, axis=1, where=over, initial=np.inf)
        of_neighbours = (_NEIGHBOUR_ERROR * np.maximum(highest - lowest, 0)) ** 2

        # A background may be unsure by far more than the noise. That cannot hide a maximum, but it
        # can make a line where the spectra show none.
        of_background = self.errors.of_background(self.data, weights, shared=True)[:, 0, 0]
        error = np.sqrt(of_noise + of_neighbours + np.minimum(of_background, self._least_noise))
        is_above_background = height > _BACKGROUND_CLEARANCE * np.sqrt(of_background)
        is_real = self.fitted.places.is_expected[:, line] | is_above_background
        return self.fitted.is_present[:, line] & (height > DETECTED * error) & is_real
