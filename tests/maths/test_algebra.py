import numpy as np
import pytest
from scipy import linalg

from emgm_pp.learned.smoothness import Step, space_of
from emgm_pp.maths.cells import Cells


@pytest.mark.parametrize("steps", [(), (Step(0.375, 1e-7),)], ids=["smooth", "step"])
def test_cells_give_the_curvature_in_every_direction(steps):
    rng = np.random.default_rng(0)
    functions = space_of(0.0, len(steps)).functions(np.sort(rng.random(8000)), steps)
    basis = linalg.orth(functions.T, 1e-6)
    weights = np.repeat(rng.uniform(0.05, 1, 200), 40)
    found = Cells(basis).products(weights[None])[0]
    ratios = linalg.eigvalsh(found, (basis.T * weights) @ basis)
    np.testing.assert_allclose(ratios, 1, atol=0.03)
