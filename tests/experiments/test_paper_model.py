import numpy as np
import pytensor
import pytest
from paper_model import most_probable, paper_model, quantile_start, rkhs_basis

import emgm_pp as emgm
from emgm_pp import datasets
from tests.bayes.reference import REWRITTEN

pytestmark = pytest.mark.slow


def assert_find_map_reaches_the_em(y, x, length_scale):
    basis = rkhs_basis(x, length_scale)
    with pytensor.config.change_flags(mode=REWRITTEN):
        point = most_probable(paper_model(y, x, basis, rank=2), quantile_start(y, basis, rank=2))
    by_em = emgm.fit_background(y, x, method="emg", rank=2, length_scale=length_scale)
    assert np.abs(point["background"] - by_em.background).max() < 0.05 * by_em.sigma
    for name in ("sigma", "lam", "eps"):
        assert point[name] == pytest.approx(getattr(by_em, name), rel=0.005)


@pytest.mark.parametrize("seed", range(2))
def test_on_simulated_patterns(seed):
    library = emgm.simulate(16, 256, seed=seed)
    assert_find_map_reaches_the_em(library.y.values, library.x.values, length_scale=12)


def test_on_measured_patterns(data_folder):
    """At a length scale of 5 these have two optima that are equally good, and each finds one."""
    y = datasets.load("bicuv", data_folder)[::26].sel(x=slice(15, 40, 2))
    rough_noise = 10
    assert_find_map_reaches_the_em(y.values / rough_noise, y.x.values, length_scale=8)
