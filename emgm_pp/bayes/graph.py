"""The PyMC model of a finished fit. It reads the EM's own priors, so the optimum is the same."""

from typing import Any

import numpy as np
import pymc as pm

from emgm_pp.bayes.distribution import EMGMixture
from emgm_pp.bayes.factors import add_factors
from emgm_pp.bayes.whitening import whitened_scalar
from emgm_pp.em.residuals import MixturePoints
from emgm_pp.em.steps import mixture_system
from emgm_pp.maths.priors import MIXTURE_NAMES, ScalarPrior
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


def build_model(record: Record) -> pm.Model:
    layout, cleaner = record.spectra.layout, record.spectra.cleaner
    unit = abs(cleaner.unit)
    with serial_blas, pm.Model(model=None) as model:
        block, points, curvature = linearised(record)
        background, tail_share = add_factors(record, curvature)
        pm.Deterministic("background", background, dims=layout.dims)
        valid = cleaner.restore(~np.isnan(block.y))
        # NaN among the observations would become free variables, so they are left out.
        kept = None if valid.all() else np.flatnonzero(valid)

        def observed(array: Any) -> Any:
            return array.reshape(layout.shape) if kept is None else array.ravel()[kept]

        def arranged(array: Any) -> np.ndarray:
            return cleaner.restore(np.broadcast_to(array, valid.shape)).copy()

        mu = np.sign(cleaner.unit) * background.reshape(valid.shape)  # dips are turned over
        if record.state.mixture.is_local:
            mu += tail_share * arranged(unit * points.tail) + arranged(unit * points.offset)  # type: ignore[operator]
            variance = _measured_sigma(record) ** 2 * points.noise_variance + points.flank_variance
            sigma, lam, eps = (
                observed(arranged(array))
                for array in (unit * np.sqrt(variance), points.lam / unit, points.eps)  # type: ignore[operator]
            )
        else:
            sigma, lam, eps = _paper_mixture(record)
            if np.any(points.noise_variance != 1):
                sigma = sigma * observed(arranged(np.sqrt(points.noise_variance)))

        values = observed(arranged(unit * block.y))
        if kept is not None:
            model.add_coord("point", kept)
        parameters = {"mu": observed(mu), "sigma": sigma, "lam": lam, "eps": eps}
        EMGMixture(
            "observed" if "y" in layout.dims else "y",
            **parameters,
            observed=values,
            dims=layout.dims if kept is None else "point",
        )
        if points.power != 1:
            # PyTensor merges this with the likelihood above, so it costs nothing.
            logp = pm.logp(EMGMixture.dist(**parameters), values)
            pm.Potential("dependent_points", (points.power - 1) * logp.sum())
    return model


def _measured_sigma(record: Record) -> float:
    """Add the noise of a local model, which is measured and not fitted; return it in its units.

    The flank variance errs high on purpose, so the likelihood would put sigma too low.
    """
    mixture, unit = record.state.mixture, abs(record.spectra.cleaner.unit)
    error, value = mixture.sigma_error, mixture.sigma * unit
    prior = ScalarPrior("lognorm", error, value * np.exp(error**2))  # with its mode at the value
    whitened_scalar("sigma", prior if error else ScalarPrior("held", value), value, error)
    return mixture.sigma


def _paper_mixture(record: Record) -> list[Any]:
    priors, (estimate, sums, *_) = record.state.model.priors, record.state.solution
    free, _, curvature = mixture_system(priors, estimate.mixture, sums.likelihood)
    spreads = np.ones(3)
    spreads[free] = np.maximum(np.diag(curvature), 1) ** -0.5
    unit = abs(record.spectra.cleaner.unit)
    return [
        whitened_scalar(name, prior.rescaled(factor), optimum * factor, spread)
        for name, prior, optimum, spread, factor in zip(
            MIXTURE_NAMES,
            priors.mixture,
            estimate.mixture,
            spreads,
            (unit, 1 / unit, 1),
            strict=True,
        )
    ]
