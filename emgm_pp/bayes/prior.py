"""A background with a proper prior, for a PyMC model of one's own.

A component is a Chebyshev series, which is a cosine series in the angle arccos(u) if the axis is
u = -1 to 1. Independent coefficients with the RBF kernel's spectrum make it a Gaussian process in
that angle. Unlike the waves of a padded axis, these stay nearly orthogonal over the data, and so
suit NUTS's diagonal mass matrix.
"""

from numbers import Real
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from pytensor.raise_op import CheckAndRaise

from emgm_pp.options import whole_number

# Each is a median share, and the standard deviation of its logarithm.
_LENGTH_SCALE = (0.25, 0.5)
_AMPLITUDE = (0.2, 0.6)
# As shares of the level.
_HEIGHT_SPREAD = 0.25
_SCALE_SPREAD = 0.5
_SHAPE_SPREAD = 0.1
_LAST_FREQUENCY = 5.0  # over the length scale; the kernel's spectrum has fallen to 4e-6 there
_MOST_TERMS = 400
_USUAL_NOISE = 0.03  # of the level; this bears on the sampler's speed, and not on the prior
_UNCOMPILED = Mode(linker="py", optimizer="fast_compile")


def background_prior(
    name: str,
    x: Any,
    *,
    level: float,
    spectra: int = 1,
    rank: int = 1,
    length_scale: Any = None,
    amplitude: Any = None,
    dims: tuple[str, str] | None = None,
) -> Any:
    """Add a smooth, low-rank background with a proper prior to the current PyMC model.

    It never sees the data, so prior predictive checks, `az.loo` and `pm.set_data` all hold.

    Parameters
    ----------
    name : str
        Of the background. The variables behind it are `<name>_length_scale`, `<name>_amplitude`
        and `<name>_whitened`; for several spectra `<name>_log_scales`; and above rank 1
        `<name>_activations` and `<name>_shapes_whitened`.
    x : array or pm.Data of shape (channels,)
        The axis, in any order. `pm.set_data` may replace it by any within the same ends.
    level : float
        A background's typical height, in the units of the data. A factor of 2 is near enough.
    spectra : int
        The number of backgrounds.
    rank : int
        The number of components. With 1, the backgrounds differ only by a factor.
    length_scale : float or PyMC variable, optional
        Of the RBF kernel, in the units of `x`. It holds in the middle of the axis; towards the
        ends a background may bend more quickly. By default it is log-normal about a quarter of
        the axis.
    amplitude : float or PyMC variable, optional
        How far a background varies along the axis, as a standard deviation in the units of the
        data. By default it is log-normal about a fifth of `level`.
    dims : (str, str), optional
        The model's dimensions for the spectra and for the channels.

    Returns
    -------
    tensor of shape (spectra, channels)

    Examples
    --------
    .. code-block:: python

        with pm.Model():
            background = emgm.background_prior("background", x, level=100)
            line = emgm.line_shape(x, 28.4, 0.3, pm.HalfNormal("area", 50), 0.5)
            emgm.EMGMixture("y", background[0] + line, sigma=2, lam=0.1, eps=0.1, observed=y)
    """
    model = pm.modelcontext(None)
    axis = _checked_axis(x)
    spectra = whole_number("spectra", spectra, 1)
    rank = whole_number("rank", rank, 1)
    if rank > spectra:
        raise ValueError(f"rank={rank} needs at least as many spectra, not {spectra}")
    if not isinstance(name, str) or not name:
        raise ValueError(f"name must be a string that is not empty, not {name!r}")
    if model.name_for(name) in model.named_vars:
        raise ValueError(f"the model already has a variable named {name!r}; choose another name")
    if dims is not None and (isinstance(dims, str) or len(dims) != 2):
        raise ValueError(f"dims must name the spectra's dimension and the channels', not {dims!r}")
    _require_positive("level", level)
    for label, given in (("length_scale", length_scale), ("amplitude", amplitude)):
        if given is not None and not (isinstance(given, pt.TensorVariable) and given.ndim == 0):
            _require_positive(label, given, " or a scalar PyMC variable")
    span = np.ptp(axis)
    degrees = np.arange(_term_count(length_scale, span) + rank)

    if length_scale is None:
        length_scale = _log_normal(f"{name}_length_scale", span, *_LENGTH_SCALE)
    if amplitude is None:
        amplitude = _log_normal(f"{name}_amplitude", level, *_AMPLITUDE)
    # The root of the kernel's spectrum, as a share of the first degree's.
    decay = pt.exp(-((length_scale / span) ** 2) * np.maximum(degrees**2 - 1, 0)) * (degrees > 0)
    sizes = amplitude / level * decay * pt.sqrt(2 / (decay**2).sum())
    sizes += _HEIGHT_SPREAD * (degrees == 0)
    resolution = _USUAL_NOISE / np.sqrt(spectra * len(axis))
    polynomials = _polynomials(x, axis, degrees)
    first = _partly_centred(f"{name}_whitened", sizes, resolution, degrees.shape)
    background = 1 + pt.dot(first, polynomials)[None]
    if spectra > 1:
        scales = pm.ZeroSumNormal(f"{name}_log_scales", _SCALE_SPREAD, shape=spectra)
        background *= pt.exp(scales)[:, None]
    if rank > 1:
        # Of the degrees below the rank, component k has the k-th alone, with coefficient 1. No
        # rotation, scale or sign is then left free for the chains to disagree on.
        amounts = pm.ZeroSumNormal(f"{name}_activations", _SHAPE_SPREAD, shape=(rank - 1, spectra))
        shape = (rank - 1, len(degrees) - rank)
        resolution = resolution / _SHAPE_SPREAD
        higher = _partly_centred(f"{name}_shapes_whitened", decay[rank:], resolution, shape)
        background += pt.dot(amounts.T, polynomials[1:rank] + pt.dot(higher, polynomials[rank:]))
    return pm.Deterministic(name, level * background, dims=dims)


def _partly_centred(name: str, sizes: Any, resolution: float, shape: tuple[int, ...]) -> Any:
    """Return normal coefficients with these standard deviations.

    NUTS moves those above the data's `resolution` as they are, and the others in units of their
    size. Either way alone would make a funnel with the length scale.
    """
    widths = pt.sqrt(1 + (sizes / resolution) ** 2)
    return sizes / widths * pm.Normal(name, 0, widths, shape=shape)


def _polynomials(x: Any, axis: np.ndarray, degrees: np.ndarray) -> Any:
    """Return Chebyshev's, between the ends of `axis`: (degrees, channels)."""
    xp: Any = pt if isinstance(x, pt.TensorVariable) else np
    place = 2 * ((x if xp is pt else axis) - axis.min()) / np.ptp(axis) - 1
    if xp is pt:
        message = f"the background is defined only for x from {axis.min():g} to {axis.max():g}"
        place = CheckAndRaise(ValueError, message)(place, pt.all(abs(place) < 1 + 1e-6))
    return xp.cos(degrees[:, None] * xp.arccos(xp.clip(place, -1, 1)))


def _term_count(length_scale: Any, span: float) -> int:
    """Return how many degrees all but the shortest hundredth of the length scales need."""
    if length_scale is None:
        shortest = span * _LENGTH_SCALE[0] * np.exp(-2.33 * _LENGTH_SCALE[1])
    elif isinstance(length_scale, pt.TensorVariable):
        draws = pm.draw(length_scale, 1000, random_seed=0, mode=_UNCOMPILED)
        shortest = np.quantile(draws, 0.01)
    else:
        shortest = length_scale
    least = _LAST_FREQUENCY * span / (2 * _MOST_TERMS)
    if not shortest >= least:
        raise ValueError(
            f"length_scale reaches down to {shortest:.3g}, which is too short for an axis that "
            f"spans {span:g}: it is in the units of x, and must stay above {least:.3g}"
        )
    return int(np.ceil(_MOST_TERMS * least / shortest)) + 1


def _log_normal(name: str, whole: float, share: float, spread: float) -> Any:
    return pm.LogNormal(name, np.log(share * whole), spread)


def _checked_axis(x: Any) -> np.ndarray:
    axis = np.asarray(
        x.eval(mode=_UNCOMPILED) if isinstance(x, pt.TensorVariable) else x, dtype=float
    )
    if axis.ndim != 1 or not np.isfinite(axis).all() or len(np.unique(axis)) < 2:
        raise ValueError("x must be one-dimensional and finite, with at least two different values")
    return axis


def _require_positive(name: str, value: Any, other: str = "") -> None:
    value = np.asarray(value)[()] if getattr(value, "shape", None) == () else value
    if not (isinstance(value, Real) and 0 < float(value) < np.inf):
        raise ValueError(f"{name} must be a positive number{other}, not {value!r}")
