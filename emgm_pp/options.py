"""The settings of a fit, checked once. `emgm --help` imports this, so it loads no NumPy."""

import math
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from numbers import Integral, Real
from string import Formatter
from typing import Any, TypeVar

DRAWS = 1500  # for each chain
COVERAGE = 0.9  # of an interval, unless another is asked for
TOLERANCE = 1e-8
MAX_SWEEPS = 300
METHODS = ("learned", "emg")
TECHNIQUES = ("raman", "infrared", "diffraction")
MOST_STEPS = 16
ANODE_NAMES = ("Cu", "Co", "Mo", "Cr", "Fe", "Ag")

Ranges = tuple[tuple[float, float], ...]
_Value = TypeVar("_Value")

in_shell = ContextVar("in_shell", default=False)
"""Whether messages are for a user of the command line."""


def option(name: str, value: object = None) -> str:
    """Spell an option, and any value, for a message: `layout='rows'`, or `--layout rows`."""
    if in_shell.get():
        flag = "--" + name.replace("_", "-")
        return flag if value is None or value is True else f"{flag} {value}"
    return name if value is None else f"{name}={value!r}"


def spelled(message: str) -> str:
    """Fill in the options of a message that is kept, which has `{rank}` or `{direction=up}`."""
    fields = (field for _, field, *_ in Formatter().parse(message) if field)
    return message.format_map({field: option(*field.split("=")) for field in fields})


class Default(str):
    """A default value, which can be told from the same value given on purpose."""


def chosen_method(method: str, peaks: str, noise: Any) -> tuple[str, Any]:
    """Return the `peaks` and `noise` that a method stands for, unless they contradict it."""
    require_choice("method", method, METHODS)
    require_choice("peaks", peaks, ("local", "independent"))
    if isinstance(method, Default):
        return str(peaks), str(noise) if isinstance(noise, str) else noise
    own_peaks = "independent" if method == "emg" else "local"
    if peaks != own_peaks and not isinstance(peaks, Default):
        raise ValueError(
            f"{option('method', method)} contradicts {option('peaks', peaks)}; give only one"
        )
    if method == "emg" and isinstance(noise, Default):
        return own_peaks, "constant"
    if method == "emg" and _is_auto(noise):
        raise ValueError(
            f"{option('method', method)} has a constant noise; for one that follows the level, "
            f"give {option('peaks', own_peaks)} in its place"
        )
    return own_peaks, str(noise) if isinstance(noise, str) else noise


class FitWarning(UserWarning):
    """A fit or a sampler finished, but its result needs a look before it is used."""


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
    technique: str | None = None

    @property
    def method(self) -> str:
        return "learned" if self.peaks == "local" else "emg"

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


def checked_steps(given: Any) -> tuple[float, ...] | None:
    if _is_auto(given):
        return None
    try:
        is_one = isinstance(given, Real) and not isinstance(given, bool)
        places = sorted(set(_numbers([given] if is_one else given)))
    except (TypeError, ValueError):
        raise ValueError(
            f"steps must be 'auto' or a list of positions, [] for none, not {given!r}"
        ) from None
    if len(places) > MOST_STEPS:
        raise ValueError(f"steps has {len(places)} positions, but the most is {MOST_STEPS}")
    return tuple(places)


def auto_or(check: Callable[..., _Value], name: str, value: Any, *limits: Any) -> _Value | None:
    """Return None for "auto", and otherwise the checked value."""
    return None if _is_auto(value) else check(name, value, *limits, also=" or 'auto'")


def require_possible_rank(rank: int | None, substrate: int, spectra: int, size: float) -> None:
    """Refuse more components than there are spectra, or smooth ones than basis functions."""
    least = rank or 1
    if least + substrate > spectra:
        asked = option("rank", least) + f" with {option('substrate', substrate)}" * bool(substrate)
        raise ValueError(
            f"{asked} needs at least {least + substrate} spectra, but there are {spectra} to fit"
        )
    if least > size:
        raise ValueError(
            f"{option('rank', least)} exceeds the {size} smooth functions that x and "
            f"{option('length_scale')} allow"
        )
