"""Ordinary data on which a number could be wrong and yet look precise."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d

import emgm_pp as emgm
from emgm_pp.cli import main
from emgm_pp.uncertainty.findings import examine
from tests.misses import known_miss, require_target
from tests.support import rms

X = np.arange(800.0)


@pytest.fixture(autouse=True)
def no_unexpected_warning(request):
    if not request.node.get_closest_marker("filterwarnings"):
        warnings.simplefilter("error", emgm.FitWarning)


def peak(height, centre=400, deviation=6):
    return height * np.exp(-0.5 * ((X - centre) / deviation) ** 2)


@pytest.mark.parametrize("tilt", [-1e6, -1e5, 1e4, 1e6])
@pytest.mark.parametrize("spectra", [1, 8])
def test_a_steep_line_is_only_added_to_the_background(tilt, spectra):
    changes = []
    for seed in range(4):
        y = emgm.simulate(spectra, 1024, rank=1, height=(100, 500), seed=seed).y
        line = tilt * (y.x - 10) / 70 + max(-tilt, 0)
        plain, tilted = emgm.fit_background(y), emgm.fit_background(y + line)
        changes.append(tilted.background - line - plain.background)
        assert tilted.sigma == pytest.approx(1, abs=0.15)
    assert rms(changes) < 0.5
    assert np.abs(changes).max() < 3


@known_miss("the 90% interval holds each point, and not all points at once")
@pytest.mark.filterwarnings("ignore::emgm_pp.FitWarning")
def test_few_short_spectra_are_far_off_outside_their_interval():
    rng = np.random.default_rng(0)
    are_wrong, held = [], []
    for channels in rng.integers(30, 81, 100):
        x = np.arange(channels)
        background = rng.uniform(200, 500) * (1 + rng.uniform(-0.3, 0.3) * x / channels)
        line = emgm.line_shape(x, rng.uniform(0.1, 0.9) * channels, 4, rng.uniform(1e3, 1e4), 0.2)
        fit = emgm.fit_background(rng.poisson(background + line), x)
        lower, upper = fit.interval()
        is_held = (lower < background) & (background < upper)
        is_far = np.abs(fit.background - background) > np.sqrt(background)
        are_wrong.append((is_far & ~is_held).any())
        held.append(is_held.mean())
    assert np.mean(held) > 0.8
    assert np.mean(are_wrong) < 0.25
    require_target(np.mean(are_wrong) <= 0.1, np.mean(are_wrong))


@pytest.mark.parametrize("fault", ["saturated", "missing"])
def test_an_area_or_ratio_over_a_lost_top_warns(fault):
    y = np.random.default_rng(0).poisson(1000 + peak(1e5) + peak(5000, 600), (3, 800)).astype(float)
    y[1] = np.minimum(y[1], 65535) if fault == "saturated" else np.where(y[1] > 65535, np.nan, y[1])
    fit = emgm.fit_background(y, X)
    with pytest.warns(emgm.FitWarning, match=r"top of a peak .* 1 of 3 spectra \(index 1\)"):
        fit.area(360, 440)
    with pytest.warns(emgm.FitWarning, match="x = 360 and 440"):
        fit.ratio((560, 640), (360, 440))
    assert fit.area(560, 640).area == pytest.approx(peak(5000).sum(), rel=0.03)


def test_gaps_that_hide_nothing_do_not_warn():
    y = np.random.default_rng(0).poisson(1000 + peak(5000), (20, 800)).astype(float)
    y[:, [0, 394, 400, 799]] = y[:, 500:560] = np.nan
    area = emgm.fit_background(y, X).area(0, 799).area
    assert area.mean() == pytest.approx(peak(5000).sum(), rel=0.05)


@pytest.mark.filterwarnings("default::emgm_pp.FitWarning")
def test_the_command_says_which_file_ends_inside_a_range(tmp_path, capsys):
    y = np.random.default_rng(0).normal(100 + peak(50))
    np.savetxt(tmp_path / "long.xy", np.c_[X, y])
    np.savetxt(tmp_path / "short.xy", np.c_[X, y][:430])
    files = [str(tmp_path / name) for name in ("long.xy", "short.xy")]
    assert main(["fit", *files, "--each", "--area", "350:450", "-o", str(tmp_path / "out")]) == 0
    (message,) = [line for line in capsys.readouterr().err.splitlines() if "runs past" in line]
    assert "short.xy" in message
    assert "from 350 to 429" in message


@pytest.mark.parametrize(
    ("level", "noise"),
    [
        (196, "auto"),  # here the noise is that of counts
        (196, "constant"),
        (400, "constant"),
        pytest.param(400, "auto", marks=known_miss("one peak cannot rule out so slight a growth")),
    ],
)
def test_a_constant_noise_does_not_grow_on_a_tall_peak(noise, level):
    y = np.random.default_rng(0).normal(level + peak(6e4), 14, (10, 800))
    errors = emgm.fit_background(y, X, noise=noise).error[:, 400]
    assert np.median(errors) < 45
    is_constant = np.median(errors) == pytest.approx(14, rel=0.2) and errors.max() < 45
    require_target(is_constant, np.median(errors))


def test_the_noise_of_counts_does():
    y = np.random.default_rng(0).poisson(400 + peak(6e4), (40, 800))
    np.testing.assert_allclose(emgm.fit_background(y, X).error[:, 400], 6e4**0.5, rtol=0.1)


@pytest.mark.filterwarnings("ignore::emgm_pp.FitWarning")
@pytest.mark.parametrize("step", [1, 0.01])
def test_zeros_of_rounded_data_are_data_but_padding_is_not(step):
    noise = uniform_filter1d(np.random.default_rng(0).normal(0, 2, (4, 800)), 12)
    rounded = step * np.rint(np.maximum(1.3 + noise + peak(500), 0))
    assert (rounded == 0).sum() > 100
    assert not {"zero padding", "dead pixels"} & set(emgm.fit_background(rounded, X).set_aside)
    padded = np.where(X < 750, rounded + 20 * step, 0)
    assert emgm.fit_background(padded, X).set_aside["zero padding"] == 4 * 50


def test_a_substrates_peak_that_is_left_is_named(data_folder):
    with np.load(data_folder / "known" / "film_library.npz") as file:
        x, y = file["x"], file["y"]
    with pytest.warns(emgm.FitWarning, match=r"x = 26\.[67].*set substrate to 2"):
        emgm.fit_background(y, x, substrate=1)
    assert emgm.fit_background(y, x, substrate=2).converged


def test_a_fit_that_wanders_says_so():
    record = emgm.fit_background(np.random.default_rng(0).normal(peak(100), 1), X)._record
    wandering = replace(record.outcome, history=np.zeros(40))
    assert not examine(record).warnings
    assert "wandered for 40 sweeps" in examine(replace(record, outcome=wandering)).warnings[0]
