"""The settings of a fit, checked once. `emgm --help` imports this, so it loads no NumPy."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

DRAWS = 1500  # for each chain
BAND = 0.9
MOST_STEPS = 16

Ranges = tuple[tuple[float, float], ...]


class FitWarning(UserWarning):
    """A fit or a sampler finished, but its result needs a look before it is trusted."""


@dataclass(frozen=True)
class Options:
    """None stands for "auto" in `rank`, `length_scale` and `steps`."""

    rank: int | None
    length_scale: float | None
    substrate: int
    peaks: str
    noise: str  # "auto", "constant" or "known"
    tolerance: float
    max_sweeps: int
    exclude: Ranges = ()
    anchors: Ranges = ()
    peak_width: float | None = None
    steps: tuple[float, ...] | None = None
    blank: int = 0  # how many were given

    @property
    def needs_local_peaks(self) -> bool:
        return bool(self.anchors or self.steps or self.blank)

    @property
    def stopping(self) -> dict[str, Any]:
        return {"tolerance": self.tolerance, "max_sweeps": self.max_sweeps}


def _is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"


def whole_number(name: str, value: Any, least: int, also: str = "") -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}{also}, not {value!r}")
    return int(value)


def positive_number(name: str, value: Any, also: str = "") -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise ValueError(f"{name} must be a positive number{also}, not {value!r}")
    return float(value)


def probability(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, not {value!r}")
    return float(value)


def require_choice(name: str, value: Any, choices: tuple[str, ...], more: str = "") -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be {' or '.join(map(repr, choices))}{more}, not {value!r}")


def _numbers(values: Any) -> list[float]:
    if isinstance(values, str | bytes):
        raise TypeError
    numbers = [float(value) for value in values]
    if any(map(math.isnan, numbers)):
        raise ValueError
    return numbers


def checked_ranges(name: str, given: Any) -> Ranges:
    """Return a list of (low, high), or one such pair, as sorted pairs."""
    try:
        items = [] if given is None else list(given)
        is_one_pair = bool(items) and not hasattr(items[0], "__len__")
        pairs = [sorted(_numbers(item)) for item in ([items] if is_one_pair else items)]
        return tuple((low, high) for low, high in pairs)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be a list of (low, high) ranges of x, not {given!r}"
        ) from None


def _checked_steps(given: Any) -> tuple[float, ...] | None:
    if _is_auto(given):
        return None
    try:
        places = sorted(
            set(
                _numbers(
                    [given] if isinstance(given, Real) and not isinstance(given, bool) else given
                )
            )
        )
    except (TypeError, ValueError):
        raise ValueError(
            f"steps must be 'auto' or a list of positions, [] for none, not {given!r}"
        ) from None
    if len(places) > MOST_STEPS:
        raise ValueError(f"steps has {len(places)} positions, but the most is {MOST_STEPS}")
    return tuple(places)


def checked_options(
    rank: Any,
    length_scale: Any,
    substrate: Any,
    peaks: Any,
    noise: Any,
    tolerance: Any,
    max_sweeps: Any,
    *,
    exclude: Any = None,
    anchors: Any = None,
    peak_width: Any = None,
    steps: Any = "auto",
) -> Options:
    require_choice("peaks", peaks, ("local", "independent"))
    auto = " or 'auto'"
    return Options(
        None if _is_auto(rank) else whole_number("rank", rank, 1, auto),
        None if _is_auto(length_scale) else positive_number("length_scale", length_scale, auto),
        whole_number("substrate", substrate, 0),
        peaks,
        noise if isinstance(noise, str) else "known",
        positive_number("tolerance", tolerance),
        whole_number("max_sweeps", max_sweeps, 1),
        checked_ranges("exclude", exclude),
        checked_ranges("anchors", anchors),
        None if peak_width is None else positive_number("peak_width", peak_width),
        _checked_steps(steps),
    )


def require_possible_rank(rank: int | None, substrate: int, spectra: int, size: float) -> None:
    """Refuse more components than there are spectra, or smooth ones than basis functions."""
    least = rank or 1
    if least + substrate > spectra:
        asked = f"rank={least}" + (f" with substrate={substrate}" if substrate else "")
        raise ValueError(
            f"{asked} needs at least {least + substrate} spectra, but there are {spectra} to fit"
        )
    if least > size:
        raise ValueError(
            f"rank={least} exceeds the {size} smooth functions that x and length_scale allow"
        )
