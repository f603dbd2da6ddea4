import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emgm_pp.maths.basis import PRECISION, rbf_basis, rbf_features


@given(st.integers(0, 1000), st.floats(0.02, 2))
def test_matches_the_dense_kernel_on_uneven_axes(seed, length_scale):
    x = np.sort(np.random.default_rng(seed).random(120) ** 2)
    kernel = np.exp(-0.5 * ((x[:, None] - x) / length_scale) ** 2)
    features = rbf_features(x, length_scale)
    np.testing.assert_allclose(features @ features.T, kernel, atol=1e-11)
    basis, eigenvalues = rbf_basis(x, length_scale)
    np.testing.assert_allclose(basis.T @ basis, np.eye(len(eigenvalues)), atol=1e-12)
    missed = np.linalg.norm(kernel - basis * eigenvalues @ basis.T, 2)
    assert missed < 1.1 * PRECISION * eigenvalues[0]


def test_long_spectra_need_no_square_matrix():
    tracemalloc.start()
    basis, _ = rbf_basis(np.linspace(10, 80, 20_000), 5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert basis.shape[0] == 20_000
    assert peak < 20_000**2 * 8 / 50


def test_a_scale_in_the_wrong_units_is_refused():
    with pytest.raises(ValueError, match="in the units of x"):
        rbf_basis(np.linspace(100, 3000, 500), 0.1)
