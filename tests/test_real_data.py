"""The defaults on measured sets, judged by what a spectroscopist would expect of each."""

import numpy as np
import pytest

import emgm_pp as emgm
from emgm_pp import datasets


@pytest.fixture(scope="module")
def fitted(data_folder):
    fits = {}

    def fit(name):
        if name not in fits:
            spectra = datasets.load(name, data_folder)
            fits[name] = spectra, emgm.fit_background(spectra, substrate=int(name == "bicuv"))
        return fits[name]

    return fit


def between(array, low, high):
    return array.values[:, (array.x.values > low) & (array.x.values < high)]


@pytest.mark.parametrize("name", datasets.NAMES)
@pytest.mark.slow
def test_converges_and_rests_on_zero(fitted, name):
    spectra, fit = fitted(name)
    assert fit.converged
    z = (fit.corrected / fit.noise).values[np.nanmax(spectra.values, axis=1) > 0]
    floor = np.nanquantile(z, 0.05, axis=1)  # fewer points than that can lie on substrate peaks
    assert -3 < np.quantile(floor, 0.02) < np.quantile(floor, 0.9) < 1.5
    for edge in (z[:, :5], z[:, -5:]):
        assert abs(np.nanmedian(edge)) < 3


def test_chondro_keeps_its_broad_bands(fitted):
    spectra, fit = fitted("chondro")
    level = (
        np.nanmean(between(spectra, 1500, 1530)) + np.nanmean(between(spectra, 1760, 1800))
    ) / 2
    amide = np.nanmean(between(spectra, 1650, 1680)) - level
    assert np.nanmean(between(fit.corrected, 1650, 1680)) > 0.95 * amide
    # The valley within the 1200 to 1480 complex is signal too.
    assert np.nanmean(between(fit.corrected, 1360, 1390)) > 0.25 * amide
    falling = between(fit.background, 1150, 1700).mean(axis=0)
    assert (np.diff(falling[np.argsort(fit.x[(fit.x > 1150) & (fit.x < 1700)])]) < 0).all()


def test_bicuv_loses_the_substrate_and_keeps_the_sample(fitted):
    spectra, fit = fitted("bicuv")
    for position in (18.8, 23.7, 26.6, 35.7, 37.5, 42.1):
        before = np.ptp(between(spectra, position - 0.7, position + 0.7), axis=1)
        after = between(fit.corrected, position - 0.1, position + 0.1).mean(axis=1)
        # Many patterns have a peak of their own on top, so the lower quartile is what is left.
        assert abs(np.quantile(after / before, 0.25)) < 0.2
    raw = between(spectra, 19.6, 23)
    assert np.median(between(fit.corrected, 19.6, 23).max(axis=1) / np.ptp(raw, axis=1)) > 0.95


def test_the_empty_spectra_of_a_map_are_reported(fitted):
    assert "257 spectra" in repr(fitted("horiba_map")[1])
