import numpy as np
import pytest

import emgm_pp as emgm
from emgm_pp.emg.priors import vague_priors


@pytest.mark.parametrize("seen", [30, 12])
@pytest.mark.parametrize("seed", range(5))
def test_a_vague_prior_stays_proper_when_anchored(seed, seen):
    rng = np.random.default_rng(seed)
    coefficients = 1e3 * rng.normal(size=(2, 30))
    roots = 1e2 * rng.normal(size=(2, 30, seen))  # under 30, the data leave some directions free
    vague = vague_priors(1e5, (2000, 30), 2, 0, ())
    anchored = vague.anchored(coefficients, 2, roots @ roots.mT)
    assert np.linalg.eigvalsh(anchored.coefficient_precision).min() > 0
    moved = anchored.pull(coefficients) - vague.pull(coefficients)
    assert np.abs(moved).max() < 1e-6 * roots.std()  # against the data's pull at one deviation


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.filterwarnings("ignore:the fit did not converge")  # nothing holds it within the gap
def test_the_papers_estimator_spans_a_gap_of_many_length_scales(seed):
    truth = emgm.simulate(8, 400, seed=seed)
    fit = emgm.fit_background(
        truth.y, peaks="independent", rank=2, length_scale=1.75, exclude=[(30, 60)]
    )
    lower, upper = fit.interval()
    inside = (truth.x > 30) & (truth.x < 60)
    assert np.median(abs(fit.background - truth.background)[:, ~inside]) < 1
    assert np.median((upper - lower)[:, inside]) > 100 * np.median((upper - lower)[:, ~inside])
