"""What a user can tell the fit: a peak width, anchors and a measured blank."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr

import emgm_pp as emgm
from tests.misses import known_miss, require_target
from tests.support import PAPER, rms

pytestmark = pytest.mark.filterwarnings("error")
X = np.linspace(0, 100, 1200)
DECAY = 900 + 1300 * np.exp(-X / 28)
ENDS = [(0, 8), (92, 100)]


def band(centre, fwhm):
    return 0.5 ** np.minimum((2 * (X - centre) / fwhm) ** 2, 200)


def counted(mean, seed=0):
    return np.random.default_rng(seed).poisson(mean)


def fits_of(mean, **options):
    return [emgm.fit_background(counted(mean, seed), X, **options) for seed in range(4)]


def kept(fit, signal, background=DECAY):
    return (
        1 - np.sum((fit.background - background)[..., signal > 0.01 * signal.max()]) / signal.sum()
    )


GLASS = 2800 * band(48, 22) + 1000 * band(66, 14)
SHARP = 3000 * (band(20, 0.5) + band(44, 0.5) + band(81, 0.5))


@pytest.mark.parametrize("ratio", [1 / 1.5, 1, 1.5])
def test_a_rough_peak_width_keeps_a_broad_band(ratio):
    fits = fits_of(DECAY + GLASS, peak_width=22 * ratio)
    assert np.mean([kept(fit, GLASS) for fit in fits]) == pytest.approx(1, abs=0.1)
    assert "peak width" in repr(fits[0])


def test_a_peak_width_keeps_weak_bands_beside_tall_peaks():
    weak = 350 * band(33, 8) + 300 * band(64, 7)
    fits = fits_of(DECAY + weak + 5 * SHARP, peak_width=8)
    assert np.mean([kept(fit, weak) for fit in fits]) == pytest.approx(1, abs=0.1)


def test_a_lone_hump_is_a_guess_and_says_so():
    with pytest.warns(emgm.FitWarning, match="cannot tell background from broad bands.*peak_width"):
        emgm.fit_background(counted(DECAY + GLASS), X)


def test_a_halo_under_sharp_peaks_is_quietly_background():
    backgrounds = np.array([fit.background for fit in fits_of(DECAY + GLASS / 3 + SHARP)])
    assert rms((backgrounds - DECAY - GLASS / 3) / np.sqrt(DECAY)) < 0.5


def test_anchors_at_both_ends_keep_a_hump_and_widen_the_band_between():
    fits = fits_of(DECAY + GLASS, anchors=ENDS)
    assert np.mean([kept(fit, GLASS) for fit in fits]) == pytest.approx(1, abs=0.1)
    lower, upper = np.swapaxes([fit.interval() for fit in fits], 0, 1)
    assert np.mean((lower < DECAY) & (upper > DECAY)) > 0.8
    assert (upper - lower)[:, 600].mean() > 2 * (upper - lower)[:, 50].mean()


@known_miss("the hump still gets a warning")
def test_an_anchor_on_a_hump_makes_it_background(recwarn):
    fit = emgm.fit_background(counted(DECAY + GLASS), X, anchors=[*ENDS, (45, 52)])
    messages = [str(warning.message) for warning in recwarn]
    assert abs(kept(fit, GLASS)) < 0.1
    assert all("cannot tell background from broad bands" in message for message in messages)
    require_target(not messages, messages)


def test_an_anchor_that_ends_on_the_flank_of_a_tall_peak_does_not_wreck_the_fit():
    y = np.random.default_rng(0).normal(DECAY + 2e4 * band(11, 2))
    with pytest.warns(emgm.FitWarning, match="anchor 0 to 10 holds a peak"):
        fit = emgm.fit_background(y, X, anchors=[(0, 10)])
    assert rms(fit.background - DECAY) < 20


def test_an_anchor_keeps_a_steep_wing_at_the_end_of_the_axis():
    wing = 50 + 3000 * np.exp(-X / 2)
    y = np.random.default_rng(0).normal(wing + 80 * band(50, 1))
    background = emgm.fit_background(y, X, anchors=[(0, 10)]).background
    assert rms((background - wing)[X < 10]) < 1


def test_an_anchor_that_holds_a_peak_gets_a_warning():
    with pytest.warns(emgm.FitWarning, match="anchor 78 to 84 holds a peak") as caught:
        emgm.fit_background(counted(DECAY + SHARP), X, anchors=[(0, 8), (78, 84)])
    assert not any("0 to 8" in str(warning.message) for warning in caught)


CELL = 400 + 600 * band(25, 15) + 2500 * (band(38, 0.6) + 0.5 * band(70, 0.6))
SCALES = np.linspace(0.5, 2, 8)[:, None]
IN_CELL = SCALES * CELL + DECAY / 4


def test_a_blank_takes_the_cells_peaks_and_leaves_those_that_all_samples_share():
    fit = emgm.fit_background(counted(IN_CELL + SHARP), X, blank=counted(4 * CELL, 1) / 4)
    np.testing.assert_allclose(fit.activations[:, -1], SCALES[:, 0], rtol=0.05)
    assert rms((fit.background - IN_CELL) / np.sqrt(IN_CELL)) < 0.4
    np.testing.assert_allclose(fit.area(42, 46).area, 3000 * 0.5 * 1.0645, rtol=0.05)
    new = fit.apply(counted(3 * CELL + DECAY / 4, 2))
    assert new.activations[-1] == pytest.approx(3, rel=0.05)


@pytest.mark.parametrize("spectra", [1, 8])
@pytest.mark.parametrize("width", [0.6, 1.5])
@pytest.mark.parametrize("seed", range(3))
def test_a_blank_whose_peaks_are_like_the_samples_keeps_its_scale(seed, width, spectra):
    cell = 400 + 600 * band(25, 15) + 2500 * band(38, width) + 1200 * band(70, width)
    y = counted(np.tile(1.3 * cell + DECAY / 4 + SHARP, (spectra, 1)), seed)
    fit = emgm.fit_background(y, X, blank=counted(cell, 10 + seed))
    np.testing.assert_allclose(fit.activations[:, -1], 1.3, rtol=0.05)


def test_the_scale_of_a_blank_is_never_negative():
    blanks = [counted(9 * CELL, 1) / 9, counted(9 * (100 + SHARP), 2) / 9]
    y = counted(IN_CELL - 0.01 * SHARP)
    for fit in (
        emgm.fit_background(y, X, blank=blanks),
        emgm.fit_background(y[0], X, blank=blanks),
    ):
        assert (fit.activations[..., -1] == 0).any()
        assert (fit.activations[..., -2:] >= 0).all()


def test_a_noisier_blank_widens_the_band_and_the_areas():
    y = counted(IN_CELL[3] + SHARP)
    fits = [emgm.fit_background(y, X, blank=counted(t * CELL, 1) / t) for t in (0.2, 50)]
    noisy, clean = (np.ptp(fit.interval(), axis=0).mean() for fit in fits)
    assert noisy > 1.5 * clean
    noisy, clean = (fit.area(42, 46).upper - fit.area(42, 46).lower for fit in fits)
    assert noisy > 1.3 * clean


def test_a_blank_on_another_axis_is_interpolated():
    other = np.linspace(101, -1, 2000)
    blank = xr.DataArray(counted(np.interp(other, X, CELL), 1), {"angle": other})
    fit = emgm.fit_background(counted(IN_CELL + SHARP), X, blank=blank)
    assert rms((fit.background - IN_CELL) / np.sqrt(IN_CELL)) < 0.7
    assert "interpolated" in repr(fit)


@pytest.mark.filterwarnings("ignore::emgm_pp.FitWarning")
@pytest.mark.parametrize("seed", range(3))
def test_a_textured_substrate_under_crowded_patterns_keeps_its_scale(seed):
    rng, centres = np.random.default_rng(seed), np.array([20, 31, 44, 58, 81])
    heights = rng.uniform(500, 1200, 5) * rng.lognormal(0, 0.12, (24, 5))
    substrate = np.array([h @ band(centres[:, None] + rng.normal(0, 0.04), 0.7) for h in heights])
    offsets = (X - rng.uniform(0, 100, (24, 90, 1))) / 0.3
    own = np.sum(rng.lognormal(4, 1, (24, 90, 1)) / (1 + offsets**2), axis=1)
    fit = emgm.fit_background(rng.normal(DECAY + substrate + own), X, substrate=1)
    tall = substrate > 300
    taken = np.sum((fit.background - DECAY) * tall, axis=1) / np.sum(substrate * tall, axis=1)
    assert np.median(taken) == pytest.approx(1, abs=0.1)
    assert taken.min() > 0.75


def test_chunks_give_the_same_result():
    y, known = (
        counted(IN_CELL + SHARP),
        {"blank": counted(CELL, 1), "anchors": ENDS, "peak_width": 1},
    )
    whole, lazy = (emgm.fit_background(v, X, **known) for v in (y, da.from_array(y, (3, -1))))
    np.testing.assert_allclose(lazy.background, whole.background, rtol=1e-6)
    np.testing.assert_allclose(lazy.interval()[0], whole.interval()[0], rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"anchors": [(110, 120)]}, "anchors.*holds no channel"),
        ({"anchors": [1, 2, 3]}, "anchors must be a list"),
        ({"peak_width": 0.01}, "one channel"),
        ({"peak_width": -1}, "positive"),
        ({"steps": [150]}, "not inside the axis"),
        ({"steps": "yes"}, "steps must be"),
        ({"steps": range(1, 40)}, "the most is 16"),
        ({"blank": CELL[:100]}, "blank must have shape"),
        ({"blank": 0 * CELL}, "blank"),
        ({"blank": np.tile(CELL, (17, 1))}, "the most is 16"),
        ({"blank": xr.DataArray(CELL[:600], {"x": X[:600]})}, "blank covers x from 0 to 49"),
        ({"anchors": ENDS, **PAPER}, "only with peaks='local'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_used_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        emgm.fit_background(counted(DECAY + SHARP), X, **options)


def test_results_keep_the_attributes():
    y = xr.DataArray(counted(DECAY + SHARP), {"x": X}, attrs={"units": "counts", "sample": "A"})
    fit = emgm.fit_background(y)
    for result in (fit.background, fit.corrected, fit.noise, *fit.interval()):
        assert result.attrs == y.attrs
    assert fit.peak_probability.attrs == {"sample": "A"}


def test_a_hump_far_broader_than_the_given_peak_width_is_background():
    truth = emgm.simulate(6, 256, fwhm=1.0, height=(20, 40), seed=11)
    fit = emgm.fit_background(truth.y, peak_width=2)
    assert rms((fit.background - truth.background) / truth.noise) < 1
