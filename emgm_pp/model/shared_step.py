"""Newton's step of the pilot in all that spectra share: components, sharp parts and tails.

They can stand in for each other, so steps in one at a time would crawl. The sharp parts are
eliminated point by point, then the components, which leaves two equations for the tails.
"""

import numpy as np

from emgm_pp.em.steps import ComponentSystem
from emgm_pp.maths.pairs import pair_products, pairs_of
from emgm_pp.model.grid import Grid
from emgm_pp.model.weighing import Weighed


class SharedSums:
    """Sums over the spectra. A last row, after the components', belongs to the faint peaks.

    There are three right-hand sides: the residual, and the change of the tails with their
    Lorentzian share and with their far share.
    """

    def __init__(self, weighed: Weighed, activations: np.ndarray) -> None:
        regressors = np.vstack([activations[:, :-1].T, weighed.strength])
        tails = (weighed.tail, np.maximum(activations[:, -1:], 0) * weighed.far)
        arrays = (weighed.score, *(weighed.weight * tail for tail in tails))
        self.pairs = pair_products(regressors) @ weighed.weight
        self.sides = np.array([regressors @ array for array in arrays])
        self.tail_terms = np.array([[np.vdot(array, tail) for array in arrays] for tail in tails])


class SharedStep:
    """`offset` is the sharp parts less their prior means, and `variance` their prior's."""

    def __init__(
        self, sums: SharedSums, grid: Grid, offset: np.ndarray, variance: np.ndarray
    ) -> None:
        self.grid, count = grid, sums.sides.shape[1] - 1
        system = ComponentSystem(grid.basis.T, sums.pairs, 1 / variance)
        sharp_sides = sums.sides[:, -len(offset) :].copy()
        sharp_sides[0] -= offset / variance
        self.alone = np.einsum("nst,rtn->rsn", system.sharp_covariance, sharp_sides)
        self.tail_terms = sums.tail_terms - np.einsum("qsn,rsn->qr", sharp_sides[1:], self.alone)
        self.shear = system.shear[..., :count]
        self.pulls = grid.project(
            sums.sides[:, :count] - np.einsum("nsk,rsn->rkn", self.shear, sharp_sides)
        )
        first, second, places = pairs_of(count)
        self.curvature = grid.gram(system.reduced[system.places[first, second]])[places]

    def own(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each component's curvature and its pull from zero, with the others held."""
        curvature = np.einsum("kkab->kab", self.curvature)
        return curvature, self.pulls[0] + np.matvec(curvature, coefficients)

    def solve(self, coefficients: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        """Solve under these priors. Return the tails' gradient, and their curvature beside it."""
        count, size = coefficients.shape
        goals = self.pulls.copy()
        goals[0] += np.einsum("klab,lb->ka", self.curvature, coefficients)
        # The covariances are all but singular, so (I + H K) is solved and K never inverted.
        system = (self.curvature @ covariance).swapaxes(1, 2).reshape(count * size, -1)
        solved = np.linalg.solve(np.eye(len(system)) + system, goals.reshape(3, -1).T)
        self.steps = (covariance @ solved.reshape(count, size, 3)).transpose(2, 0, 1)
        self.steps[0] -= coefficients
        return self.tail_terms - np.tensordot(self.pulls[1:], self.steps, ((1, 2), (1, 2)))

    def given(self, tail_step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the steps in the coefficients and in the sharp parts."""
        step, alone = (
            np.tensordot(np.append(1, -tail_step), a, 1) for a in (self.steps, self.alone)
        )
        return step, alone - np.einsum("nsk,kn->sn", self.shear, step @ self.grid.basis)
