"""Fits one group of lines: first to the sample, which teaches their shapes, then to any spectra."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from emgm_pp.lines import placing
from emgm_pp.lines.doublet import Doublet
from emgm_pp.lines.following import likeness_of
from emgm_pp.lines.groups import Group
from emgm_pp.lines.least_squares import (
    Problem,
    Solution,
    as_lines,
    height_weights,
    residual_and_slopes,
    solve,
)
from emgm_pp.lines.leeway import Leeway, leeway_of
from emgm_pp.lines.naming import Named
from emgm_pp.lines.placing import Places
from emgm_pp.lines.problem import Scatter, problem_of, scatter_of, shape_error_in, with_shared
from emgm_pp.lines.profile import HEIGHT, LOG_WIDTH, POSITION
from emgm_pp.lines.sharing import Shared, Sharing
from emgm_pp.uncertainty.errors import Corrected

DETECTED = 3.0  # standard errors

_MOST_ROUNDS = 8  # of learning the shapes
_STEPS_A_ROUND = 6
_MOST_STEPS = 100
_LEAST_START = 0.3  # of the data at a maximum: a line that starts lower is pushed aside by others


class Fitted(NamedTuple):
    """A group's lines in some spectra."""

    places: Places
    scatter: Scatter
    problem: Problem
    solution: Solution
    is_present: np.ndarray  # (spectra, lines); the others have kept the usual shape

    @property
    def lines(self) -> np.ndarray:
        return as_lines(self.solution.unknowns)


@dataclass(frozen=True)
class GroupFit:
    """What the sample has taught of a group."""

    group: Group
    x: np.ndarray  # over the window, as is `sample_y`
    doublet: Doublet | None
    leeway: Leeway
    shared: Shared
    sample_y: np.ndarray
    sample_places: Places
    sample_unknowns: np.ndarray

    @classmethod
    def learn(
        cls, x: np.ndarray, sample: Corrected, named: Named, group: Group, doublet: Doublet | None
    ) -> "GroupFit":
        """Fit the whole spectra of the sample, and learn from them, a few times in turn."""
        leeway = leeway_of(x, sample.y, named.lines.take(group.members))
        x = x[group.window]
        data = sample.within(group.window)
        places = placing.kept_apart(placing.sought(x, data, Places.of(named, group)))
        position = places.position[:, : places.members]
        scatter = scatter_of(x, data, places)
        plain = problem_of(x, data, places, leeway, scatter, doublet)
        sharing = Sharing(position, places.width[: places.members], leeway.freedom)

        problem = with_shared(plain, scatter, sharing.shared)
        start, is_present = _first_start(problem, places)
        solution = solve(_holding_absent(problem, position, is_present), start, _STEPS_A_ROUND)
        # The shapes are at their freest now, so what they leave is the formula's fault.
        residual, _ = residual_and_slopes(problem, solution.unknowns)
        sharing.allow_for(shape_error_in(residual, problem.weight > 0, data, scatter))
        sharing.learn_from(problem, solution, is_present)

        for _ in range(_MOST_ROUNDS):
            problem = with_shared(plain, scatter, sharing.shared)
            start, is_present = _next_start(problem, solution.unknowns, position)
            problem = _holding_absent(problem, position, is_present)
            solution = solve(problem, start, _STEPS_A_ROUND)
            sharing.learn_from(problem, solution, is_present)
            if sharing.is_settled:
                break
        return cls(group, x, doublet, leeway, sharing.shared, data.y, places, solution.unknowns)

    def fit(self, data: Corrected) -> Fitted:
        """Fit spectra within the window. Each starts as the sample's most alike one ended."""
        alike = likeness_of(data.y, self.sample_y).argmax(axis=1)
        expected = self.sample_places.in_spectra(alike)
        places = placing.sought(self.x, data, expected)
        position = places.position[:, : places.members]
        scatter = scatter_of(self.x, data, places)
        plain = problem_of(self.x, data, places, self.leeway, scatter, self.doublet)
        problem = with_shared(plain, scatter, self.shared)

        borrowed = self.sample_unknowns[alike]
        as_lines(borrowed)[..., POSITION] += position - expected.position[:, : places.members]
        start, is_present = _next_start(problem, borrowed, position)
        problem = _holding_absent(problem, position, is_present)
        return Fitted(places, scatter, problem, solve(problem, start, _MOST_STEPS), is_present)


def _usual_lines(problem: Problem, position: np.ndarray) -> np.ndarray:
    """Return lines of the usual shape at these positions, with no height."""
    lines = as_lines(problem.mean.clip(problem.least, problem.most))
    lines[..., POSITION] = position
    return lines


def _first_start(problem: Problem, places: Places) -> tuple[np.ndarray, np.ndarray]:
    """Return the unknowns and which lines are present, from the maxima alone.

    The shapes are still too rough to rule out a line that was seen.
    """
    position = places.position[:, : places.members]
    is_seen = places.is_seen[:, : places.members]
    lines = _usual_lines(problem, position)
    heights, is_present = _heights(problem, lines)
    channels = np.searchsorted(problem.x, position).clip(max=len(problem.x) - 1)
    least = _LEAST_START * np.take_along_axis(problem.y, channels, axis=1)
    lines[..., HEIGHT] = np.where(is_seen, np.maximum(heights, least), heights)
    return lines.reshape(problem.mean.shape), is_present | is_seen


def _next_start(
    problem: Problem, unknowns: np.ndarray, position: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the unknowns and which lines are present, from the shapes of an earlier fit."""
    lines = as_lines(unknowns.clip(problem.least, problem.most))
    lines[..., HEIGHT], is_present = _heights(problem, lines)

    # Another line may have spread over the place of one that seems absent, so look again.
    rows = np.flatnonzero(~is_present.all(axis=1))
    usual = _usual_lines(problem, position)
    lines[rows, :, LOG_WIDTH:] = usual[rows, :, LOG_WIDTH:]
    lines[~is_present] = usual[~is_present]
    lines[rows, :, HEIGHT], is_present[rows] = _heights(problem.take(rows), lines[rows])
    return lines.reshape(unknowns.shape), is_present


def _heights(problem: Problem, lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the best heights for these shapes, and which of them stand clear of the noise."""
    weights, errors = height_weights(problem, lines)
    heights = np.matvec(weights, problem.y)
    is_twin = np.isfinite(as_lines(problem.most)[..., HEIGHT])
    return heights, ~is_twin & (heights > DETECTED * errors)


def _holding_absent(problem: Problem, position: np.ndarray, is_present: np.ndarray) -> Problem:
    """Hold all but the height of each line that is not present, or it would seek out the noise."""
    least = problem.least.copy()
    most = problem.most.copy()
    usual = _usual_lines(problem, position)
    as_lines(least)[~is_present, POSITION:] = usual[~is_present, POSITION:]
    as_lines(most)[~is_present, POSITION:] = usual[~is_present, POSITION:]
    as_lines(least)[is_present, HEIGHT] = 0
    return problem._replace(least=least, most=most)
