"""What the spectra of a set have in common: each line's usual shape, and how much that varies.

The two are learned from a sample by empirical Bayes, and are each spectrum's prior. A faint or
crowded line then borrows its shape from the set, while clear data overrule it.
"""

from typing import NamedTuple

import numpy as np

from emgm_pp.lines.least_squares import Problem, Solution, covariance_of
from emgm_pp.lines.profile import ASYMMETRY, HEIGHT, LOG_WIDTH, MIXING, PARAMETERS, POSITION


def _row(position: float, log_width: float, mixing: float, asymmetry: float) -> np.ndarray:
    values = np.ones(PARAMETERS)  # heights are not shared, and their entries mean nothing
    values[[POSITION, LOG_WIDTH, MIXING, ASYMMETRY]] = position, log_width, mixing, asymmetry
    return values


# Standard deviations; those of positions are in widths.
# How far the usual shape may be from a symmetric, half Lorentzian line as wide as it looks:
_OF_USUAL = _row(position=1.0, log_width=0.5, mixing=0.3, asymmetry=0.01)
# What varies between the spectra, at the start and until they show otherwise:
_FIRST_SPREAD = _row(position=0.3, log_width=0.3, mixing=0.2, asymmetry=0.05)
_LIKELY_SPREAD = _row(position=0.1, log_width=0.1, mixing=0.05, asymmetry=0.01)
_CLEAR_OF_ERROR = 5.0  # times the shapes' error: a spread this wide leaves a result to the data

_IS_SHARED = np.arange(PARAMETERS) != HEIGHT

# Newton's steps start damped towards those of an EM, which are safe but short.
_FIRST_DAMPING = 0.15
_EASING = 0.4  # of the damping in each round


class Shared(NamedTuple):
    """The prior of each spectrum's lines."""

    usual: np.ndarray  # (lines, parameters)
    spread: np.ndarray  # likewise
    covariance: np.ndarray  # of `usual`, flattened: its own error
    shape_error: float  # how far the curves usually are from the data, as a share of their height


class Sharing:
    """Learns the prior of a group's lines, round by round.

    It starts from their maxima, whose `position` is (spectra, lines) and `width` (lines,).
    `freedom` is that of `Leeway`.
    """

    def __init__(self, position: np.ndarray, width: np.ndarray, freedom: np.ndarray) -> None:
        self._look = np.zeros((len(width), PARAMETERS))
        self._look[:, POSITION] = np.median(position, axis=0)
        self._look[:, LOG_WIDTH] = np.log(width)
        self._look[:, MIXING] = 0.5

        units = np.ones(self._look.shape)
        units[:, POSITION] = width
        drift = np.zeros(self._look.shape)
        drift[:, POSITION] = position.std(axis=0)
        self._usual_scale = np.hypot(_OF_USUAL * units, drift).ravel()
        self._likely_spread = (_LIKELY_SPREAD * units).ravel()
        self._damping = _FIRST_DAMPING
        self._spread_per_error = np.zeros(self._look.shape)
        self._spread_per_error[:, POSITION] = _CLEAR_OF_ERROR * width
        self._spread_per_error[:, [LOG_WIDTH, ASYMMETRY]] = _CLEAR_OF_ERROR * freedom[:, None]

        spread = np.hypot(_FIRST_SPREAD * units, drift)
        self.shared = Shared(self._look, spread, np.zeros((spread.size, spread.size)), 0.0)
        self.is_settled = False

    def allow_for(self, shape_error: float) -> None:
        """Note how poor the shapes are. Lines that are no pseudo-Voigts may well be lopsided."""
        self.shared = self.shared._replace(shape_error=shape_error)
        of_asymmetry = self._usual_scale[ASYMMETRY::PARAMETERS]
        of_asymmetry[:] = np.hypot(of_asymmetry, 2 * _CLEAR_OF_ERROR * shape_error)

    def learn_from(self, problem: Problem, solution: Solution, is_present: np.ndarray) -> None:
        """Improve the prior from a fit under it. A line has a say only where it is present."""
        has_say = (is_present[..., None] & _IS_SHARED).reshape(problem.mean.shape)
        prior_precision = solution.quadratic.prior_precision
        precision = prior_precision * has_say
        departure = solution.unknowns - problem.mean
        is_at_bound = (solution.unknowns <= problem.least) | (solution.unknowns >= problem.most)
        information = _information(precision, covariance_of(solution, is_at_bound))

        # A bound stops a parameter, but makes it no better known.
        is_held = problem.least == problem.most
        of_usual = self._usual_covariance(_information(precision, covariance_of(solution, is_held)))

        step, gain = self._newton_step(departure, precision, information)
        usual = self.shared.usual + step.reshape(self._look.shape)
        usual[:, MIXING] = usual[:, MIXING].clip(0.05, 0.95)  # at a bound it could never leave

        departure -= np.matvec(information, step) / prior_precision
        determined = np.einsum("sii->si", information) / prior_precision
        spread = self._spread(departure, precision, determined)
        self.shared = Shared(usual, spread, of_usual, self.shared.shape_error)

        # Settled, if a whole step would move the usual shape by less than its error. An error of
        # the shapes is much the same in all spectra, so it does not average away.
        negligible = len(is_present) if self.shared.shape_error else 1
        self.is_settled = self._damping < _FIRST_DAMPING / 3 and gain < negligible
        self._damping *= _EASING

    def _prior_of_usual(self) -> tuple[np.ndarray, np.ndarray]:
        """Return how far the usual shape is from how the lines look, and its prior's precision.

        That prior is Student's, with 2 degrees of freedom.
        """
        away = (self.shared.usual - self._look).ravel()
        return away, 3 / (2 * self._usual_scale**2 + away**2)

    def _usual_covariance(self, information: np.ndarray) -> np.ndarray:
        _, own_precision = self._prior_of_usual()
        covariance = np.linalg.inv(information.sum(axis=0) + np.diag(own_precision))
        is_shared = np.tile(_IS_SHARED, len(self._look))
        return covariance * np.outer(is_shared, is_shared)

    def _newton_step(
        self, departure: np.ndarray, precision: np.ndarray, information: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """Return a damped step for the usual shape, and what a whole one gains in chi squared."""
        away, own_precision = self._prior_of_usual()
        descent = np.sum(precision * departure, axis=0) - own_precision * away
        curvature = information.sum(axis=0) + np.diag(own_precision)
        damped = curvature + np.diag(self._damping * precision.sum(axis=0))
        return np.linalg.solve(damped, descent), np.linalg.solve(curvature, descent) @ descent

    def _spread(
        self, departure: np.ndarray, precision: np.ndarray, determined: np.ndarray
    ) -> np.ndarray:
        """MacKay's update: the squared departures, over the number that the data determine.

        Each argument is (spectra, unknowns). `determined` is 1 where the data alone decide.
        """
        weight = precision * self.shared.spread.ravel() ** 2  # low for an outlier
        squares = np.sum(weight * departure**2, axis=0)
        # The usual shape has used up one spectrum's worth, and the likely spread counts as one.
        spectra = np.maximum(np.count_nonzero(precision, axis=0), 1)
        count = determined.sum(axis=0) * (1 - 1 / spectra)
        spread = np.sqrt((squares + self._likely_spread**2) / (count + 1))

        # A poor shape makes the data seem noisy, and yet a line's small moves may be real. Only
        # the width and the asymmetry of overlapping lines are drawn to the usual for that reason.
        least = self._spread_per_error * self.shared.shape_error
        return np.maximum(spread.reshape(least.shape), least)


def _information(precision: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Return what each spectrum tells of the usual shape, once its own departure is allowed for.

    `precision` (spectra, unknowns) is the prior's, and `covariance` that of the fit under it.
    """
    information = -precision[:, :, None] * covariance * precision[:, None, :]
    np.einsum("sii->si", information)[...] += precision
    return information
