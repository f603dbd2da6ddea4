"""The shape of a line: a pseudo-Voigt whose two sides may differ in width.

    y = height × ((1 - mixing) 2^(-u²) + mixing / (1 + u²)),    u = (x - summit) / half width

The half width is width × (1 - asymmetry) / 2 below the summit, and width × (1 + asymmetry) / 2
above it. With no asymmetry this is `line_shape`.

The summit of such a curve overshoots that of a smoothly lopsided peak, towards its steep side. So
the position is the middle of the curve's top, between u = -1/2 and 1/2:

    position = summit + width × asymmetry / 4

An array of lines ends in their five parameters.
"""

from math import exp, log

import numpy as np

from emgm_pp.lines.doublet import Doublet
from emgm_pp.maths.jit import OutRows, Row, Rows, kernel
from emgm_pp.maths.line_shape import GAUSSIAN_HEIGHT, LORENTZIAN_HEIGHT

HEIGHT, POSITION, LOG_WIDTH, MIXING, ASYMMETRY = range(5)
PARAMETERS = 5

_LOG_2 = log(2)
_NO_BELL = 40.0  # of u²: beyond it the Gaussian is under 1e-12, and not worth working out


def profiles(x: np.ndarray, lines: np.ndarray, doublet: Doublet | None) -> np.ndarray:
    """Return each line's curve: (..., channels)."""
    return lines[..., HEIGHT, None] * derivatives(x, lines, doublet)[..., HEIGHT, :]


def derivatives(x: np.ndarray, lines: np.ndarray, doublet: Doublet | None) -> np.ndarray:
    """Return those of each line's curve in its parameters: (..., parameters, channels)."""
    total = _single_derivatives(x, lines)
    if doublet:
        second = lines.copy()
        second[..., POSITION], position_slope = doublet.partner(lines[..., POSITION])
        of_second = _single_derivatives(x, second)
        of_second[..., POSITION, :] *= position_slope[..., None]
        of_second *= doublet.intensity_ratio
        total += of_second
    return total


def _single_derivatives(x: np.ndarray, lines: np.ndarray) -> np.ndarray:
    result = np.empty((*lines.shape, len(x)))
    _fill_derivatives(x, lines.reshape(-1, PARAMETERS), result.reshape(-1, len(x)))
    return result


@kernel()
def _fill_derivatives(x: Row, lines: Rows, out: OutRows) -> None:
    """`out` has a row for each parameter of each line."""
    for line in range(len(lines)):
        height = lines[line, HEIGHT]
        width = exp(lines[line, LOG_WIDTH])
        mixing = lines[line, MIXING]
        asymmetry = lines[line, ASYMMETRY]
        summit = lines[line, POSITION] - width * asymmetry / 4
        per_lower_half = 2 / (width * (1 - asymmetry))
        per_upper_half = 2 / (width * (1 + asymmetry))
        own = out[PARAMETERS * line : PARAMETERS * (line + 1)]
        for channel in range(len(x)):
            per_half = per_lower_half if x[channel] < summit else per_upper_half
            u = (x[channel] - summit) * per_half
            bell = exp(-_LOG_2 * u * u) if u * u < _NO_BELL else 0.0
            tail = 1 / (1 + u * u)
            fall = 2 * height * u * (_LOG_2 * (1 - mixing) * bell + mixing * tail * tail)  # -dy/du
            own[HEIGHT, channel] = (1 - mixing) * bell + mixing * tail
            own[POSITION, channel] = fall * per_half
            own[LOG_WIDTH, channel] = fall * (u - width * asymmetry / 4 * per_half)
            own[MIXING, channel] = height * (tail - bell)
            own[ASYMMETRY, channel] = fall * (abs(u) - 0.5) * width / 2 * per_half


def distance_from(x: np.ndarray, position: np.ndarray, doublet: Doublet | None) -> np.ndarray:
    """Return each channel's from each line, or from the nearer of its two: (..., channels)."""
    distance = np.abs(x - position[..., None])
    if doublet:
        partner, _ = doublet.partner(position)
        distance = np.minimum(distance, np.abs(x - partner[..., None]))
    return distance


def quantity(
    name: str, lines: np.ndarray, doublet: Doublet | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return one of those in the table of lines, and its derivatives in the parameters."""
    height, position, log_width, mixing, _ = np.moveaxis(lines, -1, 0)
    width = np.exp(log_width)
    unit_area = (1 - mixing) / GAUSSIAN_HEIGHT + mixing / LORENTZIAN_HEIGHT
    slopes = np.zeros(lines.shape)
    match name:
        case "position":
            slopes[..., POSITION] = 1
            return position, slopes
        case "width":
            slopes[..., LOG_WIDTH] = width
            return width, slopes
        case "height":
            slopes[..., HEIGHT] = 1
            return height, slopes
        case "area":  # over all x, and of both lines of a doublet
            width = width * (1 + doublet.intensity_ratio) if doublet else width
            slopes[..., HEIGHT] = width * unit_area
            slopes[..., LOG_WIDTH] = height * width * unit_area
            slopes[..., MIXING] = height * width * (1 / LORENTZIAN_HEIGHT - 1 / GAUSSIAN_HEIGHT)
            return height * width * unit_area, slopes
        case "lorentzian":  # its share of the area
            slopes[..., MIXING] = 1 / (LORENTZIAN_HEIGHT * GAUSSIAN_HEIGHT * unit_area**2)
            return mixing / LORENTZIAN_HEIGHT / unit_area, slopes
    raise KeyError(name)
