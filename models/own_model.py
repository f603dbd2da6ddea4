"""A PyMC model of one's own: the low-rank background, plus one line whose area is wanted.

All other peaks are left to the mixture, so they need no model.
"""

from inspect import signature

import numpy as np
import pymc as pm

import emgm_pp as emgm

CENTRE = 14.0
WIDTH = 0.94


def main() -> None:
    library = emgm.simulate(16, 512, fwhm=0.4, lorentzian=0, seed=0)
    x = library.x.values
    shape = emgm.line_shape(x, CENTRE, WIDTH, area=1, lorentzian=0)
    true_areas = np.linspace(1, 16, 16)
    y = library.y.values + true_areas[:, None] * shape

    with pm.Model():
        background = emgm.low_rank_background(y, x, rank=2, length_scale=8)
        areas = pm.Normal("areas", 0, 50, dims="spectrum")
        sigma = pm.HalfNormal("sigma", 5)
        lam = pm.HalfNormal("lam", 1)
        eps = pm.Beta("eps", 1, 1)
        mu = background + areas[:, None] * shape
        emgm.EMGMixture("y", mu=mu, sigma=sigma, lam=lam, eps=eps, observed=y)
        # Recent PyMC 6 jitters the start and returns ArviZ's container; before that it is a dict.
        if "jitter" in signature(pm.find_MAP).parameters:
            found = pm.find_MAP(
                jitter=True, random_seed=0, return_inferencedata=True, progressbar=False
            )
            point = found.posterior.isel(chain=0, draw=0)
        else:
            point = pm.find_MAP(progressbar=False)

    error = np.sqrt(np.mean((np.asarray(point["areas"]) - true_areas) ** 2))
    print(f"RMS error of the areas: {error:.2f}, for true areas from 1 to 16")


if __name__ == "__main__":
    main()
