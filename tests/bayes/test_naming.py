"""`low_rank_background` joins a model whatever names that already uses."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr

import emgm_pp as emgm
from tests.bayes.reference import AS_WRITTEN, REWRITTEN
from tests.support import PAPER, from_the_model

X, _, Y = from_the_model(0, spectra=4, channels=48)
SETTINGS = {"rank": 1, "length_scale": 0.4}
LABELLED = xr.DataArray(Y, {"spectrum": list("abcd"), "x": X})


def add(y=Y, x=X, **options):
    return emgm.low_rank_background(y, x, **SETTINGS | options)


def dims(model, prefix=""):
    names = ("activations", "components")
    return [dim for name in names for dim in model.named_vars_to_dims[prefix + name]]


@pytest.mark.parametrize(
    ("coords", "y", "spectrum", "x"),
    [
        ({}, Y, "spectrum", "x"),
        ({"spectrum": list("abcd"), "x": X, "component": ["glass"]}, Y, "spectrum", "x"),
        ({"spectrum": list("abcd")}, LABELLED, "spectrum", "x"),
        ({"spectrum": list("dcba")}, LABELLED, "background_spectrum", "x"),
        ({"spectrum": range(9), "x": X + 1}, Y, "background_spectrum", "background_x"),
        ({"x": [0], "background_x": [0]}, Y, "spectrum", "background_x2"),
    ],
)
def test_dimensions_are_shared_only_where_they_agree(coords, y, spectrum, x):
    with pm.Model(coords=coords) as model:
        add(y)
    assert dims(model) == [spectrum, "component", "component", x]
    np.testing.assert_array_equal(model.coords[x], X)
    for name, labels in coords.items():
        assert model.coords[name] == tuple(labels)


def test_data_may_have_the_names_of_dimensions_and_be_the_arguments():
    with pm.Model() as model:
        pm.Normal("component")
        add(pm.Data("spectrum", Y), pm.Data("x", X))
    assert dims(model) == [f"background_{d}" for d in ("spectrum", "component", "component", "x")]
    np.testing.assert_array_equal(model.coords["background_x"], X)


def test_several_backgrounds_keep_their_own_variables():
    cases = [(Y, X), (2 * Y[:3, :40], X[:40]), (Y + 5, X)]
    with pm.Model() as model:
        backgrounds = [add(*cases[0]), add(*cases[1]), add(*cases[2], name="blank")]
    assert dims(model) == ["spectrum", "component", "component", "x"]
    assert dims(model, "background2_")[::3] == ["background2_spectrum", "background2_x"]
    assert dims(model, "blank_") == ["spectrum", "blank_component", "blank_component", "x"]

    start = {value.name: np.zeros(value.type.shape) for value in model.value_vars}
    found = model.compile_fn(model.replace_rvs_by_values(backgrounds), mode=AS_WRITTEN)(start)
    for background, case in zip(found, cases, strict=True):
        expected = emgm.fit_background(*case, **SETTINGS, **PAPER).background
        np.testing.assert_allclose(background, expected)


def test_a_variable_called_components_and_nested_models_are_respected():
    with pm.Model() as model:
        pm.Normal("components")
        add()
        with pm.Model("inner"):
            add()
    assert {"background2_components", "inner::components"} <= set(model.named_vars)


@pytest.mark.parametrize(("name", "message"), [("a", "already"), ("", "string"), (1, "string")])
def test_a_bad_name_is_refused_and_leaves_the_model_as_it_was(name, message):
    with pm.Model() as model:
        pm.Normal("a_components")
        with pytest.raises(ValueError, match=message):
            add(name=name)
    assert list(model.named_vars) == ["a_components"]
    assert not model.coords


@pytest.mark.parametrize("is_argument", [True, False])
@pytest.mark.parametrize("new", [Y + 1, Y[:2]])
def test_new_data_under_the_old_background_are_refused(is_argument, new):
    with pm.Model() as model:
        data = pm.Data("data", Y)
        background = add(data if is_argument else Y)
        function = model.compile_fn(model.replace_rvs_by_values([background])[0], mode=REWRITTEN)
        start = {value.name: np.zeros(value.type.shape) for value in model.value_vars}
        assert np.isfinite(function(start)).all()
        pm.set_data({"data": new})
    with pytest.raises(ValueError, match=r"have changed.*background_prior"):
        function(start)
