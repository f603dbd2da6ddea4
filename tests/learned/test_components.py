import numpy as np
import pytest

import emgm_pp as emgm
from tests.misses import known_miss, require_target
from tests.support import error, rms, smooth_library

SEEDS = range(8, 12)


@pytest.mark.parametrize("rank", [1, 2, 3])
def test_finds_the_rank(rank):
    assert emgm.fit_background(emgm.simulate(48, 512, rank=rank, seed=rank).y).rank == rank


def test_too_high_a_rank_does_little_harm():
    truth = emgm.simulate(48, seed=4)
    fit = emgm.fit_background(truth.y, rank=6)
    assert fit.converged
    assert error(fit, truth) < 2 * error(emgm.fit_background(truth.y), truth)


@pytest.mark.parametrize("spectra", [1, 2, 5])
def test_works_from_one_spectrum_upward(spectra):
    truths = [emgm.simulate(spectra, seed=seed) for seed in range(4)]
    assert np.mean([error(emgm.fit_background(truth.y), truth) for truth in truths]) < 0.3


def test_the_units_of_the_axis_do_not_matter():
    truth = emgm.simulate(16, 512, fwhm=1.5, seed=6)
    fit = emgm.fit_background(truth.y)
    other = emgm.fit_background(truth.y.values, 1e4 + 1e-3 * truth.x.values)
    assert other.length_scale == pytest.approx(1e-3 * fit.length_scale)
    assert rms(other.background - fit.background) < 1e-3


def test_the_sampling_density_hardly_matters():
    truths = [emgm.simulate(16, channels, fwhm=1.2, seed=8) for channels in (512, 4096)]
    coarse, fine = (emgm.fit_background(truth.y) for truth in truths)
    assert fine.length_scale == pytest.approx(coarse.length_scale, rel=0.25)
    assert error(fine, truths[1]) < 1.2 * error(coarse, truths[0])


def test_a_gap_in_every_spectrum_is_bridged():
    errors = []
    for seed in SEEDS:
        truth = emgm.simulate(32, seed=seed)
        fit = emgm.fit_background(truth.y, exclude=[(40, 48)])
        errors.append(rms((fit.background - truth.background).sel(x=slice(40, 48))))
    assert np.mean(errors) < 0.4


@pytest.mark.parametrize("height", [30, pytest.param(3000, marks=known_miss("0.35 sigma off"))])
def test_humps_are_not_mistaken_for_broad_peaks(height):
    errors = []
    for seed in SEEDS:
        truth = emgm.simulate(32, seed=seed)
        sizes = height * np.random.default_rng(seed).uniform(0.5, 1.5, (32, 1))
        humps = sizes * np.sin(truth.x.values / 4) ** 2
        fit = emgm.fit_background(truth.y + humps)
        errors.append(rms(fit.background - truth.background - humps))
    missed = np.mean(errors)
    assert missed < 0.38
    require_target(missed < 0.3, missed)


def test_a_wing_at_the_edge_is_background():
    errors = []
    for rng in map(np.random.default_rng, SEEDS):
        x, background = smooth_library(rng, 32, 600)
        background += rng.uniform(50, 150, (32, 1)) * np.exp(-x / 0.02)
        errors.append(rms(emgm.fit_background(rng.normal(background), x).background - background))
    assert np.mean(errors) < 0.3


@pytest.mark.parametrize("seed", range(6))
def test_a_background_that_one_spectrum_in_many_has_is_learned(seed):
    rng = np.random.default_rng(seed)
    x, background = smooth_library(rng, 600, 128)
    background[1] += 80 * np.exp(-x / 0.12)
    fit = emgm.fit_background(rng.normal(background), x)
    assert rms((fit.background - background)[1]) < 3


@known_miss("it is learned only to 1.2 sigma")
def test_a_rare_background_outside_the_sample_is_learned():
    errors = []
    for rng in map(np.random.default_rng, SEEDS):
        x, background = smooth_library(rng, 1200, 128)
        background[[1, 602]] += 80 * np.exp(-x / 0.12)
        fit = emgm.fit_background(rng.normal(background), x)
        errors.append(rms((fit.background - background)[[1, 602]]))
    missed = np.median(errors)
    assert missed < 1.2
    require_target(missed < 0.6, missed)


def test_a_short_length_scale_follows_fringes():
    errors = []
    for seed in SEEDS:
        truth = emgm.simulate(4, seed=seed)
        fringes = 8 * np.sin(truth.x.values / 0.6)
        fit = emgm.fit_background(truth.y + fringes, length_scale=1.2)
        errors.append(rms(fit.background - truth.background - fringes))
    assert np.mean(errors) < 1


@pytest.mark.parametrize("place", [20, 35, 45, 55, 65])
def test_a_count_or_less_beside_a_huge_peak_is_not_taken_for_no_background(place):
    rng, x = np.random.default_rng(13), np.linspace(0, 100, 1600)
    line = np.exp(-0.5 * ((x - place) / 0.47) ** 2) + 2e-3 * np.exp(-np.hypot(x - place, 1) / 1.2)
    y = rng.poisson((0.7 + 1e6 * line) * rng.lognormal(0, 0.2, (16, 1)))
    assert np.mean(emgm.fit_background(y, x).background) == pytest.approx(0.7, rel=0.5)
