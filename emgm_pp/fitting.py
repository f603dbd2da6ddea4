"""The entry points: a fit, and the same as a PyMC model or as a part of one."""

from dataclasses import replace
from functools import partial
from typing import Any

from emgm_pp.estimators import estimate
from emgm_pp.learned.blank import prepared_blank
from emgm_pp.learned.direction import CLEAR_ODDS, dip_odds
from emgm_pp.learned.sample import Sample
from emgm_pp.maths.priors import mixture_priors
from emgm_pp.options import (
    MAX_SWEEPS,
    TECHNIQUES,
    TOLERANCE,
    Default,
    Options,
    auto_or,
    checked_ranges,
    checked_steps,
    chosen_method,
    option,
    positive_number,
    require_choice,
    whole_number,
)
from emgm_pp.record import Findings, Record
from emgm_pp.result import BackgroundFit
from emgm_pp.spectra.blocks import serial_blas
from emgm_pp.spectra.prepared import prepare
from emgm_pp.spectra.progress import progress_bar
from emgm_pp.spectra.validation import check_against_axis
from emgm_pp.uncertainty.findings import examine

_LEARNED = Default("learned")
_LOCAL = Default("local")
_AUTO = Default("auto")


def fit_background(
    y: Any,
    x: Any = None,
    *,
    technique: str | None = None,
    method: str = _LEARNED,
    rank: int | str = "auto",
    length_scale: float | str = "auto",
    substrate: int = 0,
    peak_width: float | None = None,
    anchors: Any = None,
    blank: Any = None,
    steps: Any = "auto",
    peaks: str = _LOCAL,
    noise: Any = _AUTO,
    mask: Any = None,
    exclude: Any = None,
    direction: str = "auto",
    screen: bool = True,
    sigma: Any = None,
    lam: Any = None,
    eps: Any = None,
    tolerance: float = TOLERANCE,
    max_sweeps: int = MAX_SWEEPS,
    progress: bool = False,
) -> BackgroundFit:
    """Find the background of one spectrum, a stack or a map. No setting is needed.

    Parameters
    ----------
    y : array of shape (..., channels)
        NumPy, xarray or Dask. Results keep its shape, order and container.
    x : array of shape (channels,), optional
        The axis, in any order. By default a DataArray's last coordinate, or the channel number.
    technique : "raman", "infrared" or "diffraction", optional
        What kind of spectra these are; it is never guessed. Raman and infrared have weights of
        their own, which keep broad bands that the general ones may take for background.
    method : "learned" or "emg"
        "learned" is least squares, in which a small network sets the weights. "emg" is the paper's
        estimator: EM under the exponentially-modified Gaussian mixture, with a constant noise.
    rank : int or "auto"
        The number of smooth components.
    length_scale : float or "auto"
        Of the RBF kernel, in the units of `x`: the shortest scale on which a background varies.
    substrate : int
        The number of further components that may have sharp peaks. Never automatic, since the
        data cannot say whether a peak in every spectrum is the substrate's or the sample's.
    peak_width : float, optional
        The full width at half height of the broadest peak, in the units of `x`. Anything that
        narrow is a peak. Right to within a factor of 1.5 is enough.
    anchors : list of (low, high), optional
        Ranges of `x` that hold background alone. The rest is still used.
    blank : array of shape (channels,) or (k, channels), optional
        Measured backgrounds, such as an empty cell. Each spectrum gets its own non-negative scale
        of each. A DataArray on another axis is interpolated.
    steps : "auto" or list of float
        Where the background jumps, as at a change of detector or a beam stop; ``[]`` for nowhere.
    peaks : "local" or "independent"
        An older way to choose the method: "local" is "learned". "independent" is "emg", but that
        it leaves `noise` at "auto".
    noise : "auto", "constant" or array
        "auto" lets the noise follow the level where the data show it. An array gives known
        standard deviations, and broadcasts against `y`.
    mask : boolean array, optional
        True leaves a point out of the fit; broadcasts against `y`. NaN and inf are left out too.
    exclude : list of (low, high), optional
        Ranges of `x` to leave out.
    direction : "auto", "up" or "down"
        Which way the peaks point. "auto" takes "down", for dips, only on clear evidence.
    screen : bool
        Whether to set aside padding, dummy values, saturation, dead pixels and cosmic rays.
    sigma, lam, eps : float or frozen scipy.stats distribution, optional
        A number holds the parameter; a distribution is its prior (halfnorm, gamma or lognorm,
        and beta for `eps`). `lam` and `eps` need ``method="emg"``.
    tolerance : float
        The paper's estimator has converged when a sweep gains less log posterior than this a
        point. The learned one stops at a change that is small beside its interval; a lower
        tolerance than the default makes that stricter too.
    max_sweeps : int
        After this many sweeps the fit stops and warns.
    progress : bool
        Whether to show progress on standard error once the fit has taken two seconds.

    Returns
    -------
    BackgroundFit

    Warns
    -----
    FitWarning
        If the fit has not converged, or its result needs a look.

    Examples
    --------
    >>> import emgm_pp as emgm
    >>> truth = emgm.simulate(16, 512, fwhm=0.6, seed=0)
    >>> fit = emgm.fit_background(truth.y)
    >>> fit.converged, fit.corrected.shape
    (True, (16, 512))
    >>> bool((fit.background - truth.background).std() < 0.5 * truth.noise.mean())
    True
    """
    peaks, noise = chosen_method(method, peaks, noise)
    options = Options(
        rank=auto_or(whole_number, "rank", rank, 1),
        length_scale=auto_or(positive_number, "length_scale", length_scale),
        substrate=whole_number("substrate", substrate, 0),
        peaks=peaks,
        noise=noise if isinstance(noise, str) else "known",
        tolerance=positive_number("tolerance", tolerance),
        max_sweeps=whole_number("max_sweeps", max_sweeps, 1),
        exclude=checked_ranges("exclude", exclude),
        anchors=checked_ranges("anchors", anchors),
        peak_width=None if peak_width is None else positive_number("peak_width", peak_width),
        steps=checked_steps(steps),
        technique=technique,
    )
    if technique is not None:
        require_choice("technique", technique, TECHNIQUES, ", or None")
    require_choice("direction", direction, ("auto", "up", "down"))
    if peaks != "local" and (options.needs_local_peaks or blank is not None):
        raise ValueError(
            f"anchors, blank and steps work only with {option('peaks', 'local')}, "
            f"which is {option('method', 'learned')}"
        )
    if peaks == "local" and not (lam is None and eps is None):
        raise ValueError("lam and eps can be set only with method='emg' or peaks='independent'")
    if options.noise == "known" and sigma is not None:
        raise ValueError("give either sigma or known standard deviations as noise, not both")
    mixture_priors(sigma, lam, eps, 1.0)  # to refuse a bad one before any long work

    with progress_bar(progress) as report, serial_blas:
        least_sample = 2 * ((options.rank or 1) + options.substrate)
        given = {"mask": mask, "exclude": options.exclude or None, "noise": noise, "screen": screen}
        prepared = partial(
            prepare, y, x, least_sample=least_sample, has_lone_peaks=peaks != "local", **given
        )
        spectra = prepared(sign=-1.0 if direction == "down" else 1.0)
        check_against_axis(options, spectra.sorted_x)
        sample = Sample.of(spectra, options)
        odds = dip_odds(sample)
        is_upside_down = odds > CLEAR_ODDS
        if is_upside_down and direction == "auto":
            spectra = prepared(sign=-1.0)
            is_upside_down = False
            sample = Sample.of(spectra, options)
        measured = prepared_blank(blank, spectra)
        options = replace(options, blank=len(measured.values))
        unit = abs(spectra.cleaner.unit)
        priors = mixture_priors(unit if options.noise == "known" else sigma, lam, eps, unit)
        outcome = estimate(spectra, sample, options, priors, measured, report)
        record = Record(spectra, outcome, options, Findings((), ()))
        findings = examine(record)
    if direction == "auto" and spectra.cleaner.unit < 0:
        findings = findings.noting(
            "the features point down; if they are not dips, set {direction=up}"
        )
    if direction == "auto" and abs(odds) <= CLEAR_ODDS and findings.warnings:
        findings = findings.cautioning("the features may be dips; if so, set {direction=down}")
    if is_upside_down:
        way, kind = ("up", "up") if direction == "down" else ("down", "down, as dips do")
        cure = f"if so, set {{direction={way}}}"
        findings = findings.cautioning(f"the features seem to point {kind}; {cure}")
    if measured.is_interpolated:
        findings = findings.noting("the blank is on another axis, and was interpolated")
    findings.warn()
    unrecorded = {"direction": direction, "noise": noise, "blank": blank}
    unrecorded |= {"sigma": sigma, "lam": lam, "eps": eps}
    return BackgroundFit(replace(record, findings=findings, given=unrecorded))


def background_model(y: Any, x: Any = None, **options: Any) -> Any:
    """Return the model of `fit_background(y, x, **options)` as a plain `pm.Model`.

    The fit runs first: it chooses the settings, and the variables are centred and scaled at its
    optimum, so that a bare `pm.find_MAP()` or `pm.sample()` works. The model names `background`,
    `components`, `activations` and `sigma`, and `lam` and `eps` if the peaks are independent.
    With local peaks the likelihood is the fit's weighted least squares, and correlated noise
    weights the paper's too. So take a log likelihood from `fit.sample(log_likelihood=True)`, and
    not from this model.

    `pm.sample()` stores the background of every draw. At real sizes use `fit.sample()`, or leave
    "background" out of `var_names`.

    Parameters
    ----------
    y, x, **options
        As in `fit_background`.

    Returns
    -------
    pymc.Model
    """
    return fit_background(y, x, **options).model()


def low_rank_background(
    y: Any,
    x: Any = None,
    *,
    rank: int | str = "auto",
    length_scale: float | str = "auto",
    substrate: int = 0,
    mask: Any = None,
    name: str | None = None,
) -> Any:
    """Add `components` and `activations` to the current model, and return their product.

    The priors are the paper's: flat, within the RKHS. `y` serves only to centre and scale the
    variables at the paper's estimate, so the likelihood is yours to add. For a background that is
    free of the data, use `background_prior`.

    Parameters
    ----------
    y, x : arrays or pm.Data
        As in `fit_background`. The background suits their present values alone, so once
        ``pm.set_data`` has changed them the model raises an error.
    rank, length_scale, substrate, mask
        As in `fit_background`.
    name : str, optional
        The variables are ``<name>_components`` and ``<name>_activations``. Without a name they have
        no prefix, or if those names are taken, ``background2_``, ``background3_`` and so on.

    Returns
    -------
    tensor
        With the shape and units of `y`.

    Notes
    -----
    The dimensions are those of `y`, and `component` with the same prefix. One that the model
    already has is shared if its length and labels agree. If not, or if a variable has its name,
    the new one gets the prefix, or else ``background_``.
    """
    import pymc as pm
    from pytensor.compile import SharedVariable

    from emgm_pp.bayes.emg_factors import add_factors
    from emgm_pp.bayes.held_data import while_unchanged
    from emgm_pp.bayes.naming import free_prefix
    from emgm_pp.bayes.observed import Observed

    prefix = free_prefix(pm.modelcontext(None), name)  # first, to fail before the fit
    given = [a for a in (y, x) if isinstance(a, SharedVariable)]
    y, x = (a.get_value() if isinstance(a, SharedVariable) else a for a in (y, x))
    paper: dict = {"method": "emg", "direction": "up", "mask": mask}
    fit = fit_background(y, x, rank=rank, length_scale=length_scale, substrate=substrate, **paper)
    background = add_factors(fit._record, Observed(fit._record), prefix)
    return while_unchanged(background, given, y)
