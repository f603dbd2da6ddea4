"""The result of a fit, in the user's units, order and container."""

from contextvars import Context
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from emgm_pp.estimators import apply
from emgm_pp.options import COVERAGE, DRAWS, checked_ranges
from emgm_pp.record import Record
from emgm_pp.spectra.blocks import serial_blas
from emgm_pp.spectra.cleaning import cleaned
from emgm_pp.spectra.prepared import prepare_like
from emgm_pp.spectra.progress import progress_bar
from emgm_pp.spectra.screen import KEPT, REASONS
from emgm_pp.uncertainty import points
from emgm_pp.uncertainty.areas import Area, Ratio, net_area, net_ratio
from emgm_pp.uncertainty.draws import Draws
from emgm_pp.uncertainty.findings import examine
from emgm_pp.views.summary import describe

if TYPE_CHECKING:  # these are slow to load
    from matplotlib.axes import Axes
    from pymc import Model


class BackgroundFit:
    """A fitted background, as `fit_background`, `apply` and `load` return it.

    An array "like `y`" has the shape, order, container and units of the data. Such arrays are
    worked out when first asked for, and are lazy for Dask input.
    """

    def __init__(self, record: Record) -> None:
        self._record = record

    @cached_property
    def background(self) -> Any:
        """The background, like `y`; also at the points that were left out of the fit."""
        return self._record.wrap(self._record.background(), "background")

    @cached_property
    def corrected(self) -> Any:
        """The data less the background, like `y`."""
        return self._record.wrap(self._record.corrected(), "corrected")

    @cached_property
    def peak_probability(self) -> Any:
        """The chance that a point holds a peak, shaped like `y`; NaN where it was left out."""
        return self._record.wrap(points.peak_probability(self._record), "peak_probability")

    @property
    def noise(self) -> Any:
        """The noise's standard deviation, like `y`, at the background's level and not a peak's."""
        return self._record.wrap(points.noise(self._record), "noise")

    @cached_property
    def error(self) -> Any:
        """The standard deviation of `corrected`, in an array like `y`.

        It holds the noise at the point's own height, and the background's error. The second is
        much the same in neighbouring channels, so it does not average away.
        """
        return self._record.wrap(points.corrected_error(self._record), "error")

    @cached_property
    def flags(self) -> Any:
        """Integers like `y`, which are 0 where a point was fitted, or say why it was set aside.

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
        """The axis, of shape (channels,), in the order given."""
        return self._record.spectra.x.copy()

    @cached_property
    def components(self) -> Any:
        """Shape (components, channels), in the units of `y`.

        The smooth ones come first, then any substrates, then any blanks.
        """
        return self._record.wrap_components(self._record.components())

    @cached_property
    def activations(self) -> Any:
        """How much of each component each spectrum holds, of shape (..., components).

        ``activations @ components`` is the background, or for data with no negative value, as
        much of it as lies above zero.
        """
        return self._record.wrap_rows(self._record.activations(), "activations")

    @property
    def sigma(self) -> float:
        """The noise's standard deviation in the units of `y`; at the median level if it varies."""
        return self._record.scalars["sigma"]

    @property
    def lam(self) -> float:
        """The exponential's rate, which is one over the mean height of a peak's points."""
        return self._record.scalars["lam"]

    @property
    def eps(self) -> float:
        """The probability that a point holds a peak; the mean, if the peaks are local."""
        return self._record.scalars["eps"]

    @property
    def rank(self) -> int:
        """The number of smooth components."""
        return self._record.outcome.rank

    @property
    def length_scale(self) -> float:
        """The shortest scale on which the background varies, in the units of `x`."""
        return self._record.outcome.length_scale

    @property
    def substrate(self) -> int:
        """The number of components that may have sharp peaks."""
        return self._record.options.substrate

    @property
    def settings(self) -> dict[str, Any]:
        """The settings in force, with the automatic ones as chosen."""
        return self._record.settings

    @property
    def converged(self) -> bool:
        """Whether the fit has settled. If not, it has also warned."""
        return self._record.outcome.converged

    @property
    def history(self) -> np.ndarray:
        """The log posterior after each sweep, up to a constant. It never falls.

        The learned estimator has new weights in each sweep, so for it this is the running sum of
        what the sweeps gained, each under its own weights.
        """
        return self._record.outcome.history.copy()

    @property
    def set_aside(self) -> dict[str, int]:
        """The number of points left out of the fit, by reason."""
        counts = enumerate(self._record.spectra.survey[1])
        return {REASONS[code]: int(count) for code, count in counts if count and code != KEPT}

    def interval(
        self, prob: float = COVERAGE, *, posterior: Any = None, spectra: Any = None
    ) -> tuple[Any, Any]:
        """Return an interval that holds the background at each point. It needs no sampling.

        Parameters
        ----------
        prob : float
            The probability that it does.
        posterior : optional
            What `sample` returned, to take the interval from its draws.
        spectra : int, slice or list of int, optional
            Only these, by their index among the flattened spectra.

        Returns
        -------
        lower, upper : arrays like `y`
            Or of shape (chosen spectra, channels).

        Examples
        --------
        >>> import emgm_pp as emgm
        >>> fit = emgm.fit_background(emgm.simulate(8, 512, fwhm=0.6, seed=0).y)
        >>> lower, upper = fit.interval(0.9)
        >>> lower.shape, bool((lower < upper).all())
        ((8, 512), True)
        """
        chosen = self._record.of(spectra)
        lower, upper = points.interval(chosen, prob, posterior)
        return chosen.wrap(lower, "lower"), chosen.wrap(upper, "upper")

    def area(
        self,
        low: float,
        high: float,
        prob: float = COVERAGE,
        *,
        posterior: Any = None,
        shared: bool = True,
    ) -> Area:
        """Return each spectrum's net area between two values of x.

        Points that were left out are bridged by straight lines. If that cuts off the top of a
        peak, a `FitWarning` says so.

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

        Examples
        --------
        >>> import emgm_pp as emgm
        >>> fit = emgm.fit_background(emgm.simulate(8, 512, fwhm=0.6, seed=0).y)
        >>> area, lower, upper = fit.area(28, 34)
        >>> area.shape
        (8,)
        """
        found = net_area(self._record, low, high, prob, posterior, shared)
        return Area(*map(self._record.wrap_rows, found, Area._fields))

    def ratio(
        self,
        numerator: Any,
        denominator: Any,
        prob: float = COVERAGE,
        *,
        posterior: Any = None,
        shared: bool = True,
    ) -> Ratio:
        """Return each spectrum's ratio of two net areas.

        Parameters
        ----------
        numerator, denominator : (low, high)
            Two ranges of `x`.
        prob : float
            The probability that the interval holds the ratio. It allows for the correlation of
            the two areas, and is infinite where the denominator could be zero.
        posterior, shared
            As for `area`.

        Returns
        -------
        ratio, lower, upper
            One value for each spectrum.

        Examples
        --------
        >>> import emgm_pp as emgm
        >>> fit = emgm.fit_background(emgm.simulate(8, 512, fwhm=0.6, seed=0).y)
        >>> ratio, lower, upper = fit.ratio((28, 34), (10, 80))
        >>> bool((ratio < 1).all())
        True
        """
        found = net_ratio(self._record, numerator, denominator, prob, posterior, shared)
        return Ratio(*map(self._record.wrap_rows, found, Ratio._fields))

    def lines(self, at: Any = None, *, shared: bool = True, doublet: Any = None) -> xr.Dataset:
        """Fit the same lines to every spectrum. A line is one maximum, with its flanks.

        A neighbour is a line of its own if you name it, or if a valley parts the two. It is then
        fitted too, and left out of the table. Any other shoulder or tail counts in the line's area.

        Parameters
        ----------
        at : list or dict, optional
            In the order wanted, or by name. Each is a position that is right to within the line's
            width, or a range ``(low, high)`` within which the line's position stays. Without them
            the lines are found.
        shared : bool
            False leaves out the error that this fit's spectra have in common, which is right
            for comparing them with each other.
        doublet : str or tuple, optional
            An anode ("Cu", "Co", "Mo", "Cr", "Fe" or "Ag"), or ``(wavelength_1, wavelength_2,
            intensity_ratio)``; `x` must be 2θ in degrees. Each line is then fitted as Kα1 and Kα2.
            Its position, width and height are those of Kα1, and its area is that of both.

        Returns
        -------
        xarray.Dataset
            Over the spectra's dimensions and `line`: `position` and `width` (the full width at
            half height) in the units of `x`; `height`, `area`, and the `lorentzian` share; a
            standard error `<name>_error` of each; `detected`; and `misfit`, the RMS of what the
            fit leaves over the line beyond the noise, as a share of the data's height there. A
            line that is not detected has no position, width or share.

        Warns
        -----
        FitWarning
            If the fit does not account for the data under a line; or if a line could not be
            fitted, and is NaN.

        Examples
        --------
        >>> import numpy as np, emgm_pp as emgm
        >>> x = np.linspace(0, 100, 500)
        >>> y = np.random.default_rng(0).normal(50 + emgm.line_shape(x, 40, 2, 300, 0.3))
        >>> lines = emgm.fit_background(y, x).lines({"main": 40.5})
        >>> round(float(lines["position"].sel(line="main")), 1)
        40.0
        """
        from emgm_pp.lines.table import line_table

        return line_table(self._record, at, doublet, shared)

    def sample(
        self,
        draws: int = DRAWS,
        *,
        random_seed: Any = None,
        log_likelihood: bool = False,
        **options: Any,
    ) -> Any:
        """Sample the posterior with NUTS, and warn if it has not converged.

        Parameters
        ----------
        draws : int
            For each chain.
        random_seed : int or numpy.random.Generator, optional
            Makes the draws repeatable.
        log_likelihood : bool
            Whether to store that of every point in every draw, for ``az.loo``.
        **options
            For ``pm.sample``, such as `chains` (4), `tune` (500) and `target_accept`.

        Returns
        -------
        arviz.InferenceData, or xarray.DataTree with PyMC 6
            It holds `components`, `activations` and `sigma`; `background_draws` multiplies them.
        """
        from emgm_pp.bayes.sampling import sample_posterior

        return sample_posterior(self._record, draws, random_seed, log_likelihood, options)

    def model(self) -> "Model":
        """Return the PyMC model whose optimum this fit is.

        Returns
        -------
        pymc.Model
            As `background_model` describes it.
        """
        from emgm_pp.bayes.graph import build_model

        return build_model(self._record)

    def background_draws(self, posterior: Any, spectra: Any) -> xr.DataArray:
        """Return posterior draws of some of the backgrounds.

        Parameters
        ----------
        posterior
            What `sample` returned.
        spectra : int, slice or list of int
            Their index among the flattened spectra.

        Returns
        -------
        xarray.DataArray
            Over (chain, draw, spectrum, x), in the units of `y`; for one index, without `spectrum`.
        """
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
        """Fit new spectra with these components, and warn if they do not suit.

        Parameters
        ----------
        y : array of shape (..., channels)
            In the same units as the spectra of this fit.
        x : array of shape (channels,), optional
            The fit's axis, in any order. By default a DataArray's own, or else the fit's.
        mask : boolean array, optional
            True leaves a point out; broadcasts against `y`.
        exclude : list of (low, high), optional
            Ranges of `x` to leave out. By default the fit's own; ``[]`` for none.
        noise : array, optional
            Known standard deviations. Needed if, and only if, this fit was given some.
        progress : bool
            Whether to show progress once the work has taken two seconds.

        Returns
        -------
        BackgroundFit

        Examples
        --------
        >>> import emgm_pp as emgm
        >>> y = emgm.simulate(24, 512, fwhm=0.6, seed=0).y
        >>> emgm.fit_background(y[:20]).apply(y[20:]).corrected.shape
        (4, 512)
        """
        known = self._record
        ranges = known.options.exclude if exclude is None else checked_ranges("exclude", exclude)
        options = replace(known.options, exclude=ranges)
        with progress_bar(progress) as report, serial_blas:
            spectra = prepare_like(known.spectra, y, x, mask, ranges or None, noise)
            outcome = apply(known.outcome, spectra, options, report)
            record = Record(spectra, outcome, options, known.findings)
            findings = examine(record)
        findings.warn()
        record = replace(record, given={"noise": noise}, loaded_from=known.loaded_from)
        return BackgroundFit(replace(record, findings=findings))

    def plot(
        self,
        spectrum: Any = None,
        *,
        prob: float | None = COVERAGE,
        lines: Any = None,
        ax: Any = None,
    ) -> "Axes":
        """Draw a spectrum with its background, interval and peak probability.

        Parameters
        ----------
        spectrum : int or tuple of int, optional
            An index among the flattened spectra, or one for each axis of a map. By default the
            first spectrum that is not empty.
        prob : float or None
            That of the interval; None for no interval.
        lines : xarray.Dataset, optional
            What `lines` returned, to draw them too, with their neighbours and what they leave.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return _plots().spectrum(self._record, spectrum, prob, lines, ax)

    def plot_values(self, values: Any, *, ax: Any = None) -> "Axes":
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
        return _plots().values(self._record, values, ax)

    def plot_components(self, *, ax: Any = None) -> "Axes":
        """Draw the components, each at its typical strength.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return _plots().components(self._record, ax)

    def plot_activations(self, component: int | None = None, *, ax: Any = None) -> "Axes":
        """Draw the activations, as an image if the spectra form a map.

        Parameters
        ----------
        component : int, optional
            By default all of them, or on a map the first.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return _plots().activations(self._record, component, ax)

    def plot_residuals(self, *, ax: Any = None) -> "Axes":
        """Draw a histogram of the residuals, in units of the noise, beside the fitted mixture.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return _plots().residuals(self._record, ax)

    def report(
        self,
        path: str | PathLike | None = None,
        *,
        overwrite: bool = False,
        lines: Any = None,
        areas: dict[str, tuple[float, float]] | None = None,
    ) -> Any:
        """Return an interactive page for checking the fit. It needs the extra `report`.

        Parameters
        ----------
        path : str or path, optional
            Where to write it too, as one HTML file that works offline.
        overwrite : bool
            Whether to replace a file that is there.
        lines : xarray.Dataset, optional
            What `lines` returned, to draw and map them too.
        areas : dict, optional
            Ranges of `x` as ``{name: (low, high)}``, whose net areas the page maps.

        Returns
        -------
        page
            It shows itself in a notebook.
        """
        from emgm_pp.views.report import report

        return report(self._record, path, overwrite, lines=lines, areas=areas)

    def save(self, path: str | PathLike, *, overwrite: bool = False) -> None:
        """Write the data and the fit to one netCDF file, for `load` or xarray.

        Parameters
        ----------
        path : str or path
            The file appears only once it is whole.
        overwrite : bool
            Whether to replace a file that is there, unless the data came from it.

        Examples
        --------
        >>> import emgm_pp as emgm
        >>> fit = emgm.fit_background(emgm.simulate(8, 512, fwhm=0.6, seed=0).y)
        >>> fit.save("fit.nc")
        >>> emgm.load("fit.nc").rank == fit.rank
        True
        """
        from emgm_pp.files.saved.saving import save

        save(self._record, Context().run(repr, self), path, overwrite)  # as Python spells it

    def __repr__(self) -> str:
        return describe(self._record)


def _plots() -> Any:
    from emgm_pp.views import plots  # only now, since matplotlib is slow to load

    return plots


def load(path: str | PathLike, *, chunks: int | str | None = None) -> BackgroundFit:
    """Return the fit that `BackgroundFit.save` wrote, in this release or an earlier one.

    Parameters
    ----------
    path : str or path
        The netCDF file.
    chunks : "auto" or int, optional
        Leave the arrays of the data's size on disk, as Dask arrays with so many spectra a chunk.

    Returns
    -------
    BackgroundFit
    """
    from emgm_pp.files.saved.loading import load_record

    record = load_record(path, chunks)
    return BackgroundFit(replace(record, loaded_from=str(Path(path).expanduser().absolute())))
