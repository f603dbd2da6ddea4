import numpy as np
import pytest
import xarray as xr

import emgm_pp as emgm
from tests.misses import known_miss, require_target
from tests.support import PAPER, error, rms

pytestmark = pytest.mark.filterwarnings("error")
TRUTH = emgm.simulate(12, 400, fwhm=0.7, seed=0)
X, Y = TRUTH.x.values, TRUTH.y.values


@pytest.fixture(scope="module", params=[{}, PAPER | {"rank": 2, "length_scale": 8}], ids=str)
def fit_of(request):
    def fit(y, x=X, **options):
        return emgm.fit_background(y, x, **request.param, **options)

    fit.clean = fit(Y).background
    return fit


def test_integer_counts_give_the_float_result(fit_of):
    counts = np.round(Y * 200).astype(np.uint16)
    fit = fit_of(counts)
    assert fit.corrected.dtype == np.float64
    assert fit.corrected.min() < 0
    np.testing.assert_array_equal(fit.corrected, fit_of(counts.astype(float)).corrected)


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_scaling_the_data_scales_the_result(fit_of, factor):
    np.testing.assert_allclose(fit_of(Y * factor).background / factor, fit_of.clean, rtol=1e-6)


def test_the_input_is_neither_changed_nor_kept(fit_of):
    y, x, mask = Y.copy(), X.copy(), Y > 150
    fit = fit_of(y, x, mask=mask)
    np.testing.assert_array_equal(y, Y)
    np.testing.assert_array_equal(x, X)
    y[:] = 0
    np.testing.assert_allclose(fit.corrected + fit.background, Y)


@pytest.mark.parametrize("order", [np.arange(400)[::-1], np.random.default_rng(0).permutation(400)])
def test_the_order_of_the_axis_comes_back(fit_of, order):
    fit, plain = fit_of(Y[:, order], X[order]), fit_of(Y)
    np.testing.assert_allclose(fit.background, fit_of.clean[:, order], rtol=1e-9)
    np.testing.assert_allclose(fit.peak_probability, plain.peak_probability[:, order], atol=1e-6)
    np.testing.assert_allclose(fit.interval()[0], plain.interval()[0][:, order], rtol=1e-8)
    np.testing.assert_allclose(fit.activations @ fit.components, fit.background)


def test_uneven_and_repeated_x(fit_of):
    kept = np.sort(np.r_[0:150:2, 150:400, 200:220])
    assert rms(fit_of(Y[:, kept], X[kept]).background - fit_of.clean[:, kept]) < 0.3


def test_a_map_keeps_its_shape_and_labels(fit_of):
    coords = {"y": [0.0, 0.5, 1.0], "x": list("abcd"), "shift": X}
    cube = xr.DataArray(Y.reshape(3, 4, 400), coords).assign_coords(sample="film")
    fit = fit_of(cube, None)
    for result in (fit.background, fit.corrected, fit.peak_probability, *fit.interval()):
        assert result.dims == cube.dims
        assert result.coords.equals(cube.coords)
    assert fit.activations.dims == ("y", "x", "component")
    np.testing.assert_allclose(fit.background.values.reshape(12, 400), fit_of.clean)


def test_one_spectrum_stays_one_dimensional():
    fit = emgm.fit_background(list(Y[0]), X)
    assert fit.background.shape == fit.interval()[1].shape == (400,)
    assert fit.activations.shape == (1,)
    assert np.ndim(fit.area(30, 35).area) == 0


def test_every_way_of_leaving_points_out_agrees(fit_of):
    inside = (X >= 30) & (X <= 34)
    expected = fit_of(Y, exclude=[(34, 30)])
    spoiled = np.where(inside, -1e6, Y)
    for fit in (
        fit_of(spoiled, mask=inside),
        fit_of(np.ma.array(spoiled, mask=np.broadcast_to(inside, Y.shape))),
        fit_of(np.where(inside, np.nan, Y)),
        fit_of(np.where(inside, np.inf, Y)),
    ):
        np.testing.assert_array_equal(fit.background, expected.background)
        assert np.isnan(fit.peak_probability[:, inside]).all()
    assert expected.set_aside == {"masked": 12 * inside.sum()}


@pytest.mark.parametrize("value", [0.0, np.nan])
def test_empty_spectra_leave_the_rest_alone(fit_of, value):
    fit = fit_of(np.insert(Y, [0, 5], value, axis=0))
    assert rms(np.delete(fit.background, [0, 6], axis=0) - fit_of.clean) < 0.02
    assert (fit.background[[0, 6]] == 0).all()
    assert "2 spectra" in repr(fit)


FAULTS = {
    "padding at both ends": ((slice(None), np.r_[:12, 380:400]), 0, "zero padding"),
    "padding in one spectrum": ((3, slice(300, None)), 0, "zero padding"),
    "a detector gap": ((slice(None), slice(40, 50)), 0, "zero padding"),
    "a dead pixel": ((slice(None), 20), 0, "dead pixels"),
    "a weak pixel": ((slice(None), [20, 21]), 10, "dead pixels"),
    "a cosmic ray": ((2, 30), 1e5, "cosmic rays"),
    "a cosmic ray in the first channel": ((2, 0), 1e5, "cosmic rays"),
    "a cosmic ray in the last channel": ((2, 399), 1e5, "cosmic rays"),
    "saturation": ((4, slice(100, 130)), 65535, "saturated"),
}


@pytest.mark.parametrize(("where", "value", "reason"), FAULTS.values(), ids=FAULTS)
def test_faults_are_set_aside_and_reported(fit_of, where, value, reason):
    y, mask = Y.copy(), np.zeros(Y.shape, dtype=bool)
    y[where], mask[where] = value, True
    fit = fit_of(y)
    assert fit.set_aside == {reason: mask.sum()}
    assert reason in repr(fit)
    np.testing.assert_array_equal(fit.background, fit_of(Y, mask=mask).background)
    assert rms((fit.background - fit_of.clean)[~mask]) < 0.2


def test_screening_can_be_turned_off(fit_of):
    assert fit_of(np.where(np.arange(400) == 30, 1e3, Y), screen=False).set_aside == {}


@pytest.mark.parametrize("level", [0.2, 1, 4])
def test_true_zero_counts_are_data(level):
    truth = emgm.simulate(32, 512, fwhm=0.7, seed=1)
    mean = truth.background.values * level / truth.background.values.mean()
    fit = emgm.fit_background(np.random.default_rng(0).poisson(mean + truth.peaks.values / 2))
    assert fit.set_aside.keys() <= {"cosmic rays"}
    assert rms(fit.background - mean) < 0.35 * np.sqrt(max(level, 1))


def test_sparse_counts_are_background_and_not_spikes():
    counts = np.random.default_rng(0).poisson(0.3, (16, 512))
    assert emgm.fit_background(counts).background.mean() == pytest.approx(0.3, abs=0.08)
    with pytest.warns(emgm.FitWarning) as caught:
        emgm.fit_background(counts, rank=1, length_scale=200, **PAPER)
    assert any("collapsed" in str(warning.message) for warning in caught)


EXACT = {
    "constant": (np.full(400, 7.0), 0),
    "line": (3 + X, 0),
    "smooth": (TRUTH.background.values[0], 0),
    "peaks on zero": (0 * X, 50 * np.exp(-(((X - 40) / 0.5) ** 2))),
    "peaks on a curve": (TRUTH.background.values[0], 50 * np.exp(-(((X - 40) / 0.5) ** 2))),
}


@pytest.mark.parametrize("settings", [{}, PAPER], ids=["default", "paper"])
@pytest.mark.parametrize("spectra", [1, 6])
@pytest.mark.parametrize(("background", "peaks"), EXACT.values(), ids=EXACT)
def test_noise_free_data_give_a_sensible_result(background, peaks, spectra, settings):
    fit = emgm.fit_background(np.tile(background + peaks, (spectra, 1)), X, **settings)
    assert np.abs(fit.background - background).max() < 0.1
    assert np.isfinite([*fit.interval(), fit.peak_probability]).all()


@pytest.mark.parametrize(
    "channels", [pytest.param(5, marks=known_miss("the background follows the noise")), 8, 20]
)
def test_very_short_spectra(channels):
    y = np.random.default_rng(channels).normal(100, 1, (3, channels))
    missed = rms(emgm.fit_background(y).background - 100)
    assert missed < 1.25
    require_target(missed < 1, missed)


def test_dips_have_an_option_and_a_warning(fit_of):
    fit = fit_of(-Y, direction="down")
    np.testing.assert_allclose(fit.background, -fit_of.clean)
    lower, upper = fit.interval()
    assert (lower < fit.background).all()
    assert (fit.background < upper).all()
    np.testing.assert_array_equal(fit_of(-Y).background, fit.background)
    with pytest.warns(emgm.FitWarning) as caught:
        fit_of(300 - Y, direction="up")
    assert any("direction='down'" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("seed", range(4))
def test_scattered_gaps_do_not_turn_peaks_into_dips(seed):
    y = emgm.simulate(1, 1000, height=(1000, 5000), seed=seed).y.values
    y[np.random.default_rng(seed).random(y.shape) < 0.4] = np.nan
    assert emgm.fit_background(y).settings["direction"] == "up"
    assert emgm.fit_background(-y).settings["direction"] == "down"


def test_transmission_under_a_bright_background():
    fit = emgm.fit_background(500 + TRUTH.background.values - Y, X, direction="down")
    assert rms(fit.background - 500) < 2 * error(emgm.fit_background(Y, X), TRUTH) + 0.1
