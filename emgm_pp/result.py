"""The result of a fit, in the user's units, order and container."""

from dataclasses import replace
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr

from emgm_pp.model.record import Record
from emgm_pp.model.state import extend
from emgm_pp.options import BAND, DRAWS, checked_ranges
from emgm_pp.spectra.blocks import serial_blas
from emgm_pp.spectra.cleaning import cleaned
from emgm_pp.spectra.prepared import prepare_like
from emgm_pp.spectra.progress import progress_bar
from emgm_pp.spectra.screen import KEPT, REASONS
from emgm_pp.uncertainty import bands
from emgm_pp.uncertainty.areas import Area, Ratio, net_area, net_ratio
from emgm_pp.uncertainty.doubts import examine
from emgm_pp.uncertainty.draws import Draws
from emgm_pp.views.summary import describe


class BackgroundFit:
    """A fitted background, as `fit_background`, `apply` and `load` return it.

    Arrays of the data's size are worked out when first asked for, and are lazy for Dask input.
    """

    def __init__(self, record: Record) -> None:
        self._record = record

    @cached_property
    def background(self) -> Any:
        """The background at every point, including those left out of the fit."""
        return self._record.wrap(self._record.background(), "background")

    @cached_property
    def corrected(self) -> Any:
        """The data less the background."""
        return self._record.wrap(self._record.corrected(), "corrected")

    @cached_property
    def peak_probability(self) -> Any:
        """The probability that a point holds a peak; NaN where it was left out."""
        return self._record.wrap(bands.peak_probability(self._record), "peak_probability")

    @property
    def noise(self) -> Any:
        """The noise's standard deviation at the level of the background, not at a peak's."""
        return self._record.wrap(bands.noise(self._record), "noise")

    @cached_property
    def error(self) -> Any:
        """The standard deviation of `corrected`, in an array like `y`.

        It holds the noise at the point's own height, and the background's error. The second is
        much the same in neighbouring channels, so it does not average away.
        """
        return self._record.wrap(bands.corrected_error(self._record), "error")

    @cached_property
    def flags(self) -> Any:
        """Integers like `y`: 0 for a point that was fitted, or why it was set aside.

        1 is masked, 2 not finite, 3 in an empty spectrum, 4 zero padding, 5 saturated, 6 a dead
        pixel, 7 a cosmic ray, and 8 a dummy value.
        """
        return self._record.wrap(self._record.spectra.flags(), "flags")

    @cached_property
    def cleaned(self) -> Any:
        """`corrected`, with cosmic rays and dead pixels bridged by straight lines.

        It is NaN where nothing was measured: at padding, saturation, dummy values and gaps.
        Points that were masked or excluded keep their values.
        """
        record = self._record
        return record.wrap(cleaned(record.corrected(), record.spectra.flags(), self.x), "cleaned")

    @property
    def x(self) -> np.ndarray:
        """The axis, in the order given."""
        return self._record.spectra.x.copy()

    @cached_property
    def components(self) -> Any:
        """Shape (components, channels): the smooth ones, then any substrates, then any blanks."""
        return self._record.wrap_components(self._record.components())

    @cached_property
    def activations(self) -> Any:
        """Shape (..., components). `activations @ components` is the background, or for data with
        no negative value, as much of it as lies above zero."""
        return self._record.wrap_rows(self._record.activations(), "activations")

    @property
    def sigma(self) -> float:
        """The noise's standard deviation; at the median level, if it varies."""
        return self._record.scalars["sigma"]

    @property
    def lam(self) -> float:
        """The exponential's rate: one over the mean height of a peak's points."""
        return self._record.scalars["lam"]

    @property
    def eps(self) -> float:
        """The probability that a point holds a peak; the mean, if the peaks are local."""
        return self._record.scalars["eps"]

    @property
    def rank(self) -> int:
        return self._record.estimate.rank

    @property
    def length_scale(self) -> float:
        return self._record.state.length_scale

    @property
    def substrate(self) -> int:
        return self._record.options.substrate

    @property
    def settings(self) -> dict[str, Any]:
        """The settings in force, with the automatic ones as chosen."""
        return self._record.settings

    @property
    def converged(self) -> bool:
        return self._record.state.solution.converged

    @property
    def history(self) -> np.ndarray:
        """The log posterior after each sweep, up to a constant. It never falls."""
        return self._record.state.solution.history.copy()

    @property
    def set_aside(self) -> dict[str, int]:
        """The number of points left out of the fit, by reason."""
        counts = enumerate(self._record.spectra.survey[1])
        return {REASONS[code]: int(count) for code, count in counts if count and code != KEPT}

    def interval(
        self, prob: float = BAND, *, posterior: Any = None, spectra: Any = None
    ) -> tuple[Any, Any]:
        """Return (lower, upper): a band that holds the background at each point with `prob`.

        It needs no sampling. Given a `posterior` from `sample`, it comes from the draws instead.
        `spectra` picks some, by their index among the flattened spectra.
        """
        chosen = self._record.of(spectra)
        lower, upper = bands.band(chosen, prob, posterior)
        return chosen.wrap(lower, "lower"), chosen.wrap(upper, "upper")

    def area(
        self,
        low: float,
        high: float,
        prob: float = BAND,
        *,
        posterior: Any = None,
        shared: bool = True,
    ) -> Area:
        """Return each spectrum's net area between two values of x.

        Points that were left out are bridged by straight lines.

        Parameters
        ----------
        low, high : float
            The ends of the range, in the units of `x`.
        prob : float
            The probability that the interval holds the area. It covers the background's error
            and the noise within the range.
        posterior : optional
            What `sample` returned, to take the background's error from its draws.
        shared : bool
            False leaves out the error that this fit's spectra have in common, which is right
            for comparing them with each other.

        Returns
        -------
        area, lower, upper
            One value for each spectrum, in the units of `y` times those of `x`.
        """
        found = net_area(self._record, low, high, prob, posterior, shared)
        return Area(*map(self._record.wrap_rows, found, Area._fields))

    def ratio(
        self, numerator: Any, denominator: Any, prob: float = BAND, *, shared: bool = True
    ) -> Ratio:
        """Return each spectrum's ratio of two net areas.

        Parameters
        ----------
        numerator, denominator : (low, high)
            Two ranges of `x`.
        prob : float
            The probability that the interval holds the ratio. It allows for the correlation of
            the two areas, and is infinite where the denominator could be zero.
        shared : bool
            As for `area`.

        Returns
        -------
        ratio, lower, upper
            One value for each spectrum.
        """
        found = net_ratio(self._record, numerator, denominator, prob, shared)
        return Ratio(*map(self._record.wrap_rows, found, Ratio._fields))

    def lines(self, at: Any = None, *, shared: bool = True) -> xr.Dataset:
        """Fit pseudo-Voigt lines to every spectrum.

        Neighbours that were not asked for are fitted too, and left out of the table.

        Parameters
        ----------
        at : list or dict of float, optional
            Positions that are right to within a line's width, in the order wanted, or by name.
            Without them the lines are found.
        shared : bool
            False leaves out the error that this fit's spectra have in common, which is right
            for comparing them with each other.

        Returns
        -------
        xarray.Dataset
            Over the spectra's dimensions and `line`: `position` and `width` (the full width at
            half height) in the units of `x`; `height`, `area`, and the `lorentzian` share; a
            standard error `<name>_error` of each; and `detected`. A line that is not detected
            has only a height and an area. One that could not be fitted is NaN, with a warning.
        """
        from emgm_pp.lines.table import line_table

        return line_table(self._record, at, shared)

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

        return sample_posterior(self._record, draws, random_seed, log_likelihood, options)

    def model(self) -> Any:
        """Return the PyMC model whose optimum this fit is."""
        from emgm_pp.bayes.graph import build_model

        return build_model(self._record)

    def background_draws(self, posterior: Any, spectra: Any) -> xr.DataArray:
        """Return draws of the backgrounds of the chosen spectra: (chain, draw, spectrum, x)."""
        return Draws(self._record.of(spectra), posterior).backgrounds()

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

        The fit's own `exclude` holds unless another is given; ``[]`` excludes nothing.
        `noise` is needed only if this fit was given known standard deviations.
        """
        known = self._record
        ranges = known.options.exclude if exclude is None else checked_ranges("exclude", exclude)
        options = replace(known.options, exclude=ranges)
        with progress_bar(progress) as report, serial_blas:
            spectra = prepare_like(known.spectra, y, x, mask, ranges or None, noise)
            state = extend(known.state, spectra, options, report)
            record = Record(spectra, state, options, known.findings)
            findings = examine(record)
        findings.warn()
        return BackgroundFit(replace(record, findings=findings))

    def plot(
        self, spectrum: Any = None, *, prob: float | None = BAND, lines: Any = None, ax: Any = None
    ) -> Any:
        """Draw a spectrum with its background, band and peak probability; return the axes.

        `spectrum` is an index among the flattened spectra, or a tuple with one for each axis of a
        map; by default the first that is not empty. Given the table of `lines`, it also draws them,
        and what they leave.
        """
        from emgm_pp.views import plots

        return plots.spectrum(self._record, spectrum, prob, lines, ax)

    def plot_values(self, values: Any, *, ax: Any = None) -> Any:
        """Draw one value for each spectrum, as a map or a series.

        Parameters
        ----------
        values : array with the spectra's shape
            Or what `area` or `ratio` returned, whose intervals a series shows as bars.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from emgm_pp.views import plots

        return plots.values(self._record, values, ax)

    def plot_components(self, *, ax: Any = None) -> Any:
        """Draw the components; return the axes."""
        from emgm_pp.views import plots

        return plots.components(self._record, ax)

    def plot_activations(self, component: int | None = None, *, ax: Any = None) -> Any:
        """Draw the activations, as an image if the spectra form a map; return the axes."""
        from emgm_pp.views import plots

        return plots.activations(self._record, component, ax)

    def plot_residuals(self, *, ax: Any = None) -> Any:
        """Draw the residuals against the fitted mixture; return the axes."""
        from emgm_pp.views import plots

        return plots.residuals(self._record, ax)

    def report(
        self, path: str | PathLike | None = None, *, overwrite: bool = False, lines: Any = None
    ) -> Any:
        """Return an interactive page for checking the fit, which shows itself in a notebook.

        Given a `path`, also write it there, as one HTML file that works offline. It needs the
        extra `report`. Given the table of `lines`, the page draws and maps them too.
        """
        from emgm_pp.views.report import report

        return report(self._record, path, overwrite, lines=lines)

    def save(self, path: str | PathLike, *, overwrite: bool = False) -> None:
        """Write the data and the fit to one netCDF file, for `emgm.load` or xarray."""
        from emgm_pp.files.saved.saving import save

        save(self._record, repr(self), path, overwrite)

    def __repr__(self) -> str:
        return describe(self._record)


def load(path: str | PathLike, *, chunks: int | str | None = None) -> BackgroundFit:
    """Return the fit that `BackgroundFit.save` wrote.

    Parameters
    ----------
    path
        The netCDF file.
    chunks
        "auto" or a number of spectra: leave the arrays of the data's size on disk, as Dask arrays.
    """
    from emgm_pp.files.saved.loading import load_record

    return BackgroundFit(load_record(path, chunks))
