import numpy as np
import pytest
import xarray as xr

from emgm_pp.bayes.diagnostics import convergence_problems

DIMS = ("chain", "draw")
GOOD = np.random.default_rng(0).normal(size=(4, 1000))
NEVER, ONCE = np.zeros((4, 1000), bool), np.arange(4000).reshape(4, 1000) == 7


def problems(values, **flags):
    samples = xr.Dataset({"sigma": (DIMS, values), "eps": (DIMS, np.ones_like(values))})
    flags = {"diverging": NEVER} | flags
    return convergence_problems(samples, xr.Dataset({k: (DIMS, v) for k, v in flags.items()}))


def test_good_chains_and_held_parameters_are_no_problem():
    assert problems(GOOD) == ""


@pytest.mark.parametrize(
    ("values", "flags", "expected"),
    [
        (GOOD + np.arange(4)[:, None], {}, "R-hat reaches"),
        (GOOD[:, :50], {}, "ESS"),
        (GOOD, {"diverging": ONCE}, "1 divergences"),
        (GOOD, {"maxdepth_reached": ONCE}, "tree depth"),
        (GOOD, {"reached_max_treedepth": ONCE}, "tree depth"),
    ],
)
def test_each_problem_is_named_with_what_to_try(values, flags, expected):
    text = problems(values, **flags)
    assert expected in text
    assert "try" in text
