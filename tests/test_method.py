"""`method` names the two estimators, beside their older spellings."""

import numpy as np
import pytest

import emgm_pp as emgm
from emgm_pp.sklearn import BackgroundRemover
from tests.support import PAPER

Y = emgm.simulate(6, 200, fwhm=1, seed=0).y.values


@pytest.mark.parametrize(("method", "older"), [("emg", PAPER), ("learned", {"peaks": "local"})])
def test_a_method_is_its_older_spelling(method, older):
    expected = emgm.fit_background(Y, **older)
    for options in ({}, older):
        fit = emgm.fit_background(Y, method=method, **options)
        np.testing.assert_array_equal(fit.background, expected.background)
        assert fit.settings == expected.settings
    assert f"method {method}" in repr(expected)
    remover = BackgroundRemover(method=method).fit(Y)
    np.testing.assert_array_equal(remover.fit_.background, expected.background)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "emg", "peaks": "local"}, "method='emg' contradicts peaks='local'"),
        ({"method": "learned", "peaks": "independent"}, "contradicts peaks='independent'"),
        ({"method": "emg", "noise": "auto"}, "has a constant noise"),
        ({"method": "paper"}, "method must be 'learned' or 'emg'"),
    ],
)
def test_a_contradiction_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        emgm.fit_background(Y, **options)
