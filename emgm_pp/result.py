"""The result of a fit, in the user's units, order and container."""

from functools import cached_property, partial
from os import PathLike
from statistics import NormalDist
from typing import Any

import numpy as np
import xarray as xr

from emgm_pp._defaults import DRAWS
from emgm_pp.areas import Area, area_terms, trapezoid_weights
from emgm_pp.estimation import State, extend
from emgm_pp.findings import Findings, examine
from emgm_pp.options import Options, probability
from emgm_pp.outputs import Outputs
from emgm_pp.prepare.blocks import serial_blas
from emgm_pp.prepare.screen import KEPT, REASONS
from emgm_pp.prepare.spectra import Spectra, prepare_like
from emgm_pp.progress import progress_bar
from emgm_pp.summary import describe
from emgm_pp.uncertainty import ComponentErrors, SpectrumErrors, background_deviation, packed


class BackgroundFit:
    """A fitted background, as `fit_background`, `apply` and `load` return it.

    Arrays of the data's size are worked out when first asked for, and are lazy for Dask input.
    """

    def __init__(
        self, spectra: Spectra, state: State, options: Options, findings: Findings
    ) -> None:
        self._spectra, self._state = spectra, state
        self._options, self._findings = options, findings
        self._estimate, self._unit = state.solution.estimate, spectra.cleaner.unit
        self._outputs = Outputs(spectra, state)

    @cached_property
    def background(self) -> Any:
        """The background at every point, including those left out of the fit."""
        return self._outputs.wrap(self._outputs.background(), "background")

    @cached_property
    def corrected(self) -> Any:
        """The data less the background."""
        return self._outputs.wrap(self._outputs.corrected(), "corrected")

    @cached_property
    def peak_probability(self) -> Any:
        """The probability that a point holds a peak; NaN where it was left out."""
        task = SpectrumErrors(self._state).peak_probability
        return self._outputs.wrap(self._outputs.per_point(task), "peak_probability")

    @property
    def noise(self) -> Any:
        """The noise's standard deviation at the level of the background."""
        task = SpectrumErrors(self._state).noise
        return self._outputs.wrap(self._outputs.per_point(task, abs(self._unit)), "noise")

    @property
    def x(self) -> np.ndarray:
        """The axis, in the order given."""
        return self._spectra.x.copy()

    @cached_property
    def components(self) -> Any:
        """Shape (rank + substrate, channels): the smooth components, then the substrate."""
        return self._outputs.wrap_components(self._outputs.components())

    @cached_property
    def activations(self) -> Any:
        """Shape (..., rank + substrate), such that `activations @ components` is the background."""
        return self._outputs.wrap_rows(self._outputs.activations(), "activations")

    @property
    def sigma(self) -> float:
        """The noise's standard deviation; at the median level, if it varies."""
        return float(self._estimate.mixture[0] * abs(self._unit))

    @property
    def lam(self) -> float:
        """The exponential's rate: one over the mean height of a peak's points."""
        return self._state.lam_and_eps[0] / abs(self._unit)

    @property
    def eps(self) -> float:
        """The probability that a point holds a peak; the mean, if the peaks are local."""
        return self._state.lam_and_eps[1]

    @property
    def rank(self) -> int:
        return self._estimate.rank

    @property
    def length_scale(self) -> float:
        return self._state.length_scale

    @property
    def substrate(self) -> int:
        return self._options.substrate

    @property
    def settings(self) -> dict[str, Any]:
        """The settings in force, with the automatic ones as chosen."""
        return vars(self._options) | {
            "rank": self.rank,
            "length_scale": self.length_scale,
            "direction": "up" if self._unit > 0 else "down",
            "screen": self._spectra.cleaner.find_faults,
        }

    @property
    def converged(self) -> bool:
        return self._state.solution.converged

    @property
    def history(self) -> np.ndarray:
        """The log posterior after each sweep, up to a constant. It never falls."""
        return self._state.solution.history.copy()

    @property
    def set_aside(self) -> dict[str, int]:
        """The number of points left out of the fit, by reason."""
        counts = enumerate(self._spectra.survey[1])
        return {REASONS[code]: int(count) for code, count in counts if count and code != KEPT}

    def interval(
        self, prob: float = 0.9, *, posterior: Any = None, spectra: Any = None
    ) -> tuple[Any, Any]:
        """Return (lower, upper): a band that holds the background at each point with `prob`.

        It needs no sampling. Given a `posterior` from `sample`, it comes from the draws instead.
        `spectra` picks some, by their index among the flattened spectra.
        """
        reach = NormalDist().inv_cdf((1 + probability("prob", prob)) / 2)
        outputs = self._outputs.of(spectra)
        if posterior is not None:
            lower, upper = self._draws(posterior).band(outputs, prob)
        else:
            with serial_blas:
                shared = packed(ComponentErrors(self._state).per_channel())
            task = partial(background_deviation, SpectrumErrors(self._state), shared)
            margin, lower = outputs.per_point(task, reach * abs(self._unit)), outputs.background()
            lower -= margin
            margin *= 2
            margin += lower
            upper = margin
        return outputs.wrap(lower, "lower"), outputs.wrap(upper, "upper")

    def area(self, low: float, high: float, prob: float = 0.9, *, posterior: Any = None) -> Area:
        """Return each spectrum's net area between two values of x, as (area, lower, upper).

        The interval covers the background's error and the noise within the range. Points that
        were left out are bridged by straight lines.
        """
        reach = NormalDist().inv_cdf((1 + probability("prob", prob)) / 2)
        weights = trapezoid_weights(self._spectra.sorted_x, low, high)
        task = partial(area_terms, SpectrumErrors(self._state), weights)
        area, noise, fitted = self._outputs.per_spectrum(task).T
        if posterior is None:
            activations = self._outputs.activations()
            shared = ComponentErrors(self._state).of_sum(weights)
            fitted = fitted + np.maximum(np.vecdot(activations @ shared, activations), 0)
        else:
            shift, fitted = self._draws(posterior).sums(weights)
            area = area - shift
        area, margin = area * self._unit, reach * abs(self._unit) * np.sqrt(noise + fitted)
        columns = zip((area, area - margin, area + margin), Area._fields, strict=True)
        return Area(*(self._outputs.wrap_rows(*column) for column in columns))

    def sample(
        self,
        draws: int = DRAWS,
        *,
        random_seed: Any = None,
        log_likelihood: bool = False,
        **options: Any,
    ) -> Any:
        """Sample the posterior with NUTS, check its convergence, and return ArviZ's container.

        It holds `components`, `activations` and `sigma`; `background_draws` multiplies them out.
        `log_likelihood` also stores that of every point in every draw, for `az.loo`. Other
        options, such as `chains`, `tune` and `target_accept`, go to `pm.sample`.
        """
        from emgm_pp.bayes.sampling import sample_posterior

        return sample_posterior(self._outputs, draws, random_seed, log_likelihood, options)

    def model(self) -> Any:
        """Return the PyMC model whose optimum this fit is."""
        from emgm_pp.bayes.graph import build_model

        return build_model(self._outputs)

    def background_draws(self, posterior: Any, spectra: Any) -> xr.DataArray:
        """Return draws of the backgrounds of the chosen spectra: (chain, draw, spectrum, x)."""
        return self._draws(posterior).backgrounds(self._outputs.of(spectra))

    def apply(
        self,
        y: Any,
        x: Any = None,
        *,
        mask: Any = None,
        exclude: Any = None,
        noise: Any = None,
        progress: bool = False,
    ) -> "BackgroundFit":
        """Fit new spectra on the same axis with these components; warns if they do not suit.

        `noise` is needed only if this fit was given known standard deviations.
        """
        with progress_bar(progress) as report, serial_blas:
            spectra = prepare_like(self._spectra, y, x, mask, exclude, noise)
            state = extend(self._state, spectra, self._options, report)
            findings = examine(spectra, state, self._options, learned=self._state.usual)
        findings.warn()
        return BackgroundFit(spectra, state, self._options, findings)

    def plot(self, spectrum: Any = None, *, prob: float | None = 0.9, ax: Any = None) -> Any:
        """Draw a spectrum with its background, band and peak probability; return the axes.

        `spectrum` is an index among the flattened spectra, or a tuple with one for each axis of a
        map; by default the first that is not empty.
        """
        from emgm_pp import plots

        return plots.spectrum(self, spectrum, prob, ax)

    def plot_components(self, *, ax: Any = None) -> Any:
        """Draw the components; return the axes."""
        from emgm_pp import plots

        return plots.components(self, ax)

    def plot_activations(self, component: int | None = None, *, ax: Any = None) -> Any:
        """Draw the activations, as an image if the spectra form a map; return the axes."""
        from emgm_pp import plots

        return plots.activations(self, component, ax)

    def plot_residuals(self, *, ax: Any = None) -> Any:
        """Draw the residuals against the fitted mixture; return the axes."""
        from emgm_pp import plots

        return plots.residuals(self, ax)

    def save(self, path: str | PathLike, *, overwrite: bool = False) -> None:
        """Write the data and the fit to one netCDF file, for `emgm.load` or xarray."""
        from emgm_pp.storage import save

        save(self, path, overwrite)

    def __repr__(self) -> str:
        return describe(self._spectra, self._state, self._options, self._findings)

    def _draws(self, posterior: Any) -> Any:
        from emgm_pp.draws import Draws

        return Draws(self._outputs, posterior)
