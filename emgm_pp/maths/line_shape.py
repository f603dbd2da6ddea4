"""The pseudo-Voigt line."""

from math import log, pi, sqrt
from typing import Any

import numpy as np

# The heights of a Gaussian and a Lorentzian with unit area and unit full width.
GAUSSIAN_HEIGHT = 2 * sqrt(log(2) / pi)
LORENTZIAN_HEIGHT = 2 / pi


def line_shape(x: Any, position: Any, width: Any, area: Any, lorentzian: Any) -> Any:
    """Return a pseudo-Voigt line: a Gaussian and a Lorentzian of one width, mixed.

    Each argument may be a number, an array or a PyMC tensor, and all broadcast together.

    Parameters
    ----------
    x
        The axis.
    position, width
        The centre, and the full width at half height, in the units of `x`.
    area
        The integral over all `x`, in the units of the result times those of `x`.
    lorentzian
        The Lorentzian's share of that area, from 0 to 1.

    Returns
    -------
    array or tensor
        The line's height at each `x`.

    Examples
    --------
    >>> import numpy as np, emgm_pp as emgm
    >>> float(emgm.line_shape(5.0, position=5.0, width=2.0, area=np.pi, lorentzian=1.0))
    1.0
    """
    x, position, width, area, lorentzian = (
        np.asarray(value, dtype=float) if isinstance(value, list | tuple) else value
        for value in (x, position, width, area, lorentzian)
    )
    square = (2 * (x - position) / width) ** 2
    gaussian = GAUSSIAN_HEIGHT * np.exp(-log(2) * square)
    return (
        area / width * ((1 - lorentzian) * gaussian + lorentzian * LORENTZIAN_HEIGHT / (1 + square))
    )
