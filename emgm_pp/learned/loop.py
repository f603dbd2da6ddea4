"""The learned estimator's one loop, and its one stopping rule.

    repeat:  the network weighs the residuals  →  weighted least squares moves the backgrounds

On the sample the least squares is for the components too (`free`). For every other spectrum they
are held (`held`).
"""

from collections.abc import Iterator
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from emgm_pp.learned.binned import Binned
from emgm_pp.learned.grid import BINS
from emgm_pp.learned.terms import Terms
from emgm_pp.learned.weighing import Shapes, Weigher
from emgm_pp.options import MAX_SWEEPS, TOLERANCE, Options

_RECOVERY = 1.3  # under the 2 by which a share is cut, so that a cycle always dies out


class Stopping(NamedTuple):
    """A sweep is the last if its change is negligible, as an RMS over the bins."""

    of_reach: float = 0.05  # of the interval: this adds under 1% to a background's error
    of_noise: float = 0.0  # or this, but never over the reach
    max_sweeps: int = MAX_SWEEPS

    def under(self, options: Options) -> "Stopping":
        # The tolerance is a gain in log posterior, which goes as the square of a change.
        strictness = min(options.tolerance / TOLERANCE, 1.0) ** 0.5
        return Stopping(strictness * self.of_reach, strictness * self.of_noise, options.max_sweeps)

    def negligible(self, terms: Terms) -> np.ndarray:
        """Return the change that counts as none, as (spectra, bins)."""
        reach = terms.reach.mean(axis=1)
        return np.maximum(self.of_reach * reach, np.minimum(self.of_noise * terms.noise, reach))


class HasAmounts(Protocol):
    @property
    def amounts(self) -> np.ndarray: ...


Solution = TypeVar("Solution", bound=HasAmounts, covariant=True)


class Solver(Protocol[Solution]):
    """The least squares of a sweep."""

    @property
    def weigher(self) -> Weigher: ...

    @property
    def shapes(self) -> Shapes: ...

    @property
    def is_joint(self) -> bool:
        """Whether the spectra are solved for together, and so must stop together."""

    def solve(self, binned: Binned, amounts: np.ndarray, terms: Terms) -> Solution: ...


class Sweep(NamedTuple, Generic[Solution]):
    """What one sweep found for the spectra that were still moving."""

    rows: np.ndarray  # which those are
    weighed_at: np.ndarray  # their amounts before it
    terms: Terms
    solution: Solution
    gain: np.ndarray  # in each one's log likelihood, under this sweep's weights
    is_settled: np.ndarray


def sweeps(
    solver: Solver[Solution],
    binned: Binned,
    start: np.ndarray,
    stopping: Stopping,
    first_terms: Terms | None = None,
) -> Iterator[Sweep[Solution]]:
    """Yield each sweep, until every spectrum has settled or the sweeps have run out.

    `start` holds the amounts, as (spectra, shapes). `first_terms` are those at the start, if the
    caller has them already.
    """
    moving = np.arange(len(start))
    amounts = start
    terms = first_terms
    share = np.ones(len(start))  # of each sweep's change that is taken
    previous = np.zeros((len(start), BINS))
    for _ in range(stopping.max_sweeps):
        terms = terms or solver.weigher.terms(binned, solver.shapes, amounts)
        solution = solver.solve(binned, amounts, terms)

        stride = solution.amounts - amounts
        moved = stride @ solver.shapes.in_bins
        change = moved / stopping.negligible(terms)
        mean_square = np.mean(change**2, axis=1)
        agreement = np.vecdot(change, previous)
        if solver.is_joint:
            mean_square[:] = mean_square.mean()
            agreement[:] = agreement.mean()
        # With the share in it, a peak or a component that comes and goes cannot keep it going.
        is_settled = share * mean_square < 1
        gain = np.vecdot(terms.weight, moved**2) / 2
        yield Sweep(moving, amounts, terms, solution, gain, is_settled)
        if is_settled.all():
            return

        has_turned_back = agreement < 0
        share = np.where(has_turned_back, share / 2, np.minimum(_RECOVERY * share, 1.0))
        amounts = amounts + share[:, None] * stride
        previous = change
        terms = None
        if is_settled.any():
            goes_on = np.flatnonzero(~is_settled)
            binned = binned.take(goes_on)
            moving = moving[goes_on]
            amounts = amounts[goes_on]
            share = share[goes_on]
            previous = previous[goes_on]
