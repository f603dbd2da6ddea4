"""Counted spectra with known lines."""

import warnings

import numpy as np

import emgm_pp as emgm

X = np.linspace(0, 100, 1000)


def along(spectra):
    """A column that runs from 0 to 1 through a series."""
    return np.linspace(0, 1, spectra)[:, None]


def line(position, area, width=1.0):
    return emgm.line_shape(X, position, width, area, 0.3)


def fit_of(peaks, seed=0, x=X, **options):
    level = 200 + 100 * np.exp(-2 * np.linspace(0, 1, len(x)))
    y = np.random.default_rng(seed).poisson(level + peaks)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", emgm.FitWarning)  # of the background, tested elsewhere
        return emgm.fit_background(y, x, **options)
