import numpy as np
import pytest
from scipy import linalg

from emgm_pp.maths.cells import Cells
from emgm_pp.maths.elimination import solve_each
from emgm_pp.model.smoothness import SmoothSpace
from emgm_pp.model.steps import Step


def test_elimination_matches_lapack_where_it_must_pivot():
    rng = np.random.default_rng(0)
    matrices, sides = rng.normal(size=(3, 20, 20)), rng.normal(size=(3, 20, 21))
    matrices[:, 0, 0] = 0
    np.testing.assert_allclose(solve_each(matrices, sides), np.linalg.solve(matrices, sides))


@pytest.mark.parametrize("steps", [[], Step(3000.5, 0.05).shapes(8000)], ids=["smooth", "step"])
def test_cells_give_the_curvature_in_every_direction(steps):
    rng = np.random.default_rng(0)
    basis = SmoothSpace.on(np.sort(rng.random(8000)), 1 / 15, 0.002, steps).basis
    np.testing.assert_allclose(basis.T @ basis, np.eye(basis.shape[1]), atol=1e-5)
    weights = np.repeat(rng.uniform(0.05, 1, 200), 40)
    found = Cells(basis).products(weights[None])[0]
    ratios = linalg.eigvalsh(found, (basis.T * weights) @ basis)
    np.testing.assert_allclose(ratios, 1, atol=0.03)
