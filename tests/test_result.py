import pickle

import numpy as np
import pytest

import emgm_pp as emgm
from tests.misses import known_miss, require_target
from tests.support import PAPER, from_the_model, rms

pytestmark = pytest.mark.filterwarnings("error")
TRUTH = emgm.simulate(96, 512, fwhm=0.5, seed=0)


@pytest.fixture(scope="module", params=[{}, PAPER, {"peaks": "independent"}], ids=str)
def fit(request):
    return emgm.fit_background(TRUTH.y[:48], **request.param)


def share_within(lower, truth, upper):
    return float(np.mean((np.asarray(lower) < truth) & (truth < np.asarray(upper))))


def test_the_summary_is_short_and_names_the_settings(fit):
    text = repr(fit)
    assert len(text.splitlines()) <= 6
    assert f"rank {fit.rank} (auto)" in text
    assert fit.settings["length_scale"] == fit.length_scale


def test_apply_repeats_the_fit_on_its_own_spectra(fit):
    assert rms(fit.apply(TRUTH.y[:5]).background - fit.background[:5]) < 0.01


def test_apply_corrects_new_spectra_as_well_as_the_old(fit):
    new = fit.apply(TRUTH.y.values[48:, ::-1], TRUTH.x.values[::-1])
    own_error = rms(fit.background - TRUTH.background[:48])
    assert rms(new.background[:, ::-1] - TRUTH.background.values[48:]) < 1.5 * own_error
    np.testing.assert_allclose(new.components[:, ::-1], fit.components)
    assert fit.apply(TRUTH.y.values[50]).background.shape == (512,)


@pytest.mark.parametrize("sign", [1, -1])
def test_apply_warns_when_the_components_do_not_suit(fit, sign):
    y = TRUTH.y.values[48:56].copy()
    y[3] += sign * 30 * np.exp(-0.5 * ((TRUTH.x.values - 55) / 4) ** 2)
    with pytest.warns(emgm.FitWarning, match=r"do not fit 1 of 8 spectra \(index 3\)"):
        fit.apply(y)


def test_apply_refuses_another_axis(fit):
    with pytest.raises(ValueError, match="512"):
        fit.apply(TRUTH.y[:, :500])
    with pytest.raises(ValueError, match="interpolate"):
        fit.apply(TRUTH.y.values, TRUTH.x.values + 1)


def test_a_band_for_chosen_spectra_is_part_of_the_whole(fit):
    whole = fit.interval(0.8)[1]
    np.testing.assert_allclose(fit.interval(0.8, spectra=[7, 2, 7])[1], whole[[7, 2, 7]])
    np.testing.assert_allclose(fit.interval(0.8, spectra=-1)[1], whole[-1])
    assert (fit.interval(0.95)[1] > whole).all()
    with pytest.raises(ValueError, match="0 to 47"):
        fit.interval(spectra=48)
    with pytest.raises(ValueError, match="between 0 and 1"):
        fit.interval(90)


def test_a_fit_can_be_pickled(fit):
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(fit)).interval(), fit.interval())


def test_the_band_is_calibrated_on_data_from_the_model():
    x, background, y = from_the_model(1, spectra=200)
    lower, upper = emgm.fit_background(y, x, rank=2, length_scale=0.2, **PAPER).interval(0.9)
    assert share_within(lower, background, upper) == pytest.approx(0.9, abs=0.035)


TOO_WIDE = known_miss("the interval holds 99% of the points and of the areas")


@pytest.mark.parametrize(
    "scene",
    [
        pytest.param({}, marks=TOO_WIDE),
        {"counts": True},
        pytest.param({"phases": 6}, marks=TOO_WIDE),
    ],
    ids=str,
)
def test_bands_and_areas_hold_the_truth_on_realistic_peaks(scene):
    bands, areas = [], []
    for seed in range(8):
        truth = emgm.simulate(48, seed=seed, **scene)
        fit = emgm.fit_background(truth.y)
        lower, upper = fit.interval(0.9)
        bands.append(share_within(lower, truth.background.values, upper))
        _, lower, upper = fit.area(30, 36)
        true_area = truth.peaks.sel(x=slice(30, 36)).integrate("x").values
        areas.append(share_within(lower, true_area, upper))
    assert 0.78 < np.mean(bands) < 0.995
    assert 0.78 < np.mean(areas) < 0.995
    require_target(np.mean(bands) < 0.97 and np.mean(areas) < 0.98, (bands, areas))


def test_spare_components_do_not_close_the_band():
    y = np.tile(emgm.simulate(1, 256, seed=0).y, (8, 1))
    fit = emgm.fit_background(y, **PAPER, rank=6, length_scale=40)
    lower, upper = fit.interval()
    assert (upper > lower).all()
    assert np.isfinite(fit.area(0, 255)).all()


def test_the_area_is_the_trapezoid_rule(fit):
    expected = fit.corrected.sel(x=slice(30, 36)).integrate("x")
    np.testing.assert_allclose(fit.area(36, 30).area, expected)
    with pytest.raises(ValueError, match="holds no channel"):
        fit.area(90, 95)
