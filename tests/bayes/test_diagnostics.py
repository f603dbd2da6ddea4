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


def test_several_modes_are_named_with_their_place_and_not_blamed_on_the_draws():
    amounts = GOOD + np.array([0, 0, 0, -9])[:, None]
    x = np.arange(10.0, 20.0)
    components = 1 + amounts[..., None, None] * np.exp(-((x - 17) ** 2))
    samples = xr.Dataset(
        {
            "components_whitened": ((*DIMS, "value"), amounts[..., None]),
            "components": ((*DIMS, "component", "x"), components),
            "activations": ((*DIMS, "spectrum", "component"), np.ones((4, 1000, 3, 1))),
        },
        coords={"x": x},
    )
    text = convergence_problems(samples, xr.Dataset({"diverging": (DIMS, NEVER)}))
    assert "several modes, which differ most near x = 17" in text
    assert "longer length_scale" in text
    assert "try more draws" not in text
