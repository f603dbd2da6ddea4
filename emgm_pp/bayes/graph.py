"""The PyMC model of a finished fit. It reads the EM's own priors, so the optimum is the same."""

from typing import Any

import numpy as np
import pymc as pm

from emgm_pp.bayes.distribution import EMGMixture
from emgm_pp.bayes.factors import add_factors
from emgm_pp.bayes.weighted import weighted_mixture
from emgm_pp.bayes.whitening import whitened_scalar
from emgm_pp.em.m_step import mixture_system
from emgm_pp.em.residuals import MixturePoints
from emgm_pp.maths.priors import MIXTURE_NAMES
from emgm_pp.model.record import Record
from emgm_pp.spectra.blocks import Block, serial_blas
from emgm_pp.uncertainty.errors import SpectrumErrors

_MOST_POINTS = 50_000_000


def linearised(record: Record) -> tuple[Block, MixturePoints, np.ndarray]:
    """Return all the data, their mixture, and the posterior precision of the activations."""
    state, (spectra, channels) = record.state, record.spectra.values.shape
    if spectra * channels > _MOST_POINTS:
        raise ValueError(
            f"{spectra} × {channels} points are too many for a PyMC model (at most "
            f"{_MOST_POINTS:,}); use fit.interval, or fit.apply on some spectra and sample that"
        )
    block, errors = record.spectra.source.take(np.arange(spectra)), SpectrumErrors(state)
    evaluated = errors.terms(block, state.solution.estimate.activations, state.model.pilot)
    return block, evaluated[0], errors.curvature(*evaluated)


def build_model(record: Record, is_weighted: bool = True) -> pm.Model:
    """Unless it `is_weighted`, the data have the plain density of each point's whole residual."""
    layout, cleaner = record.spectra.layout, record.spectra.cleaner
    unit = abs(cleaner.unit)
    with serial_blas, pm.Model(model=None) as model:
        block, points, curvature = linearised(record)
        if not is_weighted:
            rows = record.state.solution.estimate.activations, record.state.model.pilot
            points = SpectrumErrors(record.state).of_residuals(block, *rows)[0]
        background = add_factors(record, curvature)
        pm.Deterministic("background", background, dims=layout.dims)
        valid = cleaner.restore(~np.isnan(block.y))
        # NaN among the observations would become free variables, so they are left out.
        kept = None if valid.all() else np.flatnonzero(valid)

        def observed(array: Any) -> Any:
            return array.reshape(layout.shape) if kept is None else array.ravel()[kept]

        def arranged(array: Any) -> np.ndarray:
            return cleaner.restore(np.broadcast_to(array, valid.shape)).copy()

        mu = np.sign(cleaner.unit) * background.reshape(valid.shape)  # dips are turned over
        sigma, lam, eps = _scalars(record)
        if np.any(points.noise_variance != 1):
            sigma = sigma * observed(arranged(np.sqrt(points.noise_variance)))
        if record.state.local:
            _, lam, eps = (observed(arranged(a)) for a in points.parameters(np.ones(3)))
            lam = lam / unit
        if points.offset is not None:
            mu += unit * arranged(points.offset)

        values = observed(arranged(unit * block.y))
        if kept is not None:
            model.add_coord("point", kept)
        name, parameters = (
            "observed" if "y" in layout.dims else "y",
            (observed(mu), sigma, lam, eps),
        )
        data = {"observed": values, "dims": layout.dims if kept is None else "point"}
        if not is_weighted or np.all(points.powers() == 1):
            EMGMixture(name, *parameters, **data)
        else:
            power, noise = observed(arranged(points.powers())), record.state.mixture.noise
            weighted_mixture(name, parameters, power, noise.correlation, data)
    return model


def _scalars(record: Record) -> list[Any]:
    """Add sigma; and lam and eps, unless the peaks are local and those belong to each point."""
    priors, (estimate, sums, *_) = record.state.model.priors, record.state.solution
    free, _, curvature = mixture_system(priors, estimate.mixture, sums.likelihood)
    spreads = np.ones(3)
    spreads[free] = np.maximum(np.diag(curvature), 1) ** -0.5
    unit = abs(record.spectra.cleaner.unit)
    names = MIXTURE_NAMES[:1] if record.state.local else MIXTURE_NAMES
    scalars: list[Any] = [None] * 3
    for place, (name, factor) in enumerate(zip(names, (unit, 1 / unit, 1), strict=False)):
        prior, optimum = priors.mixture[place].rescaled(factor), estimate.mixture[place] * factor
        scalars[place] = whitened_scalar(name, prior, optimum, spreads[place])
    return scalars
