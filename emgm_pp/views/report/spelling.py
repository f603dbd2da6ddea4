"""A setting as a Python keyword, and as flags. scripts/refit.js spells the marks alike."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from emgm_pp.views.report.origin import Reading


@dataclass(frozen=True)
class Placeholder:
    """Stands for an array. By default the user has to supply it again."""

    in_shell: str | None  # None if there is no flag for it
    in_python: str = "..."


ERROR_COLUMN = Placeholder("error", "y['error']")


def keyword(name: str, value: Any) -> str:
    return f"{name}={literal(value)}"


def literal(value: Any) -> str:
    """Return the Python that gives a value."""
    if isinstance(value, Placeholder):
        return value.in_python
    if isinstance(value, Reading):
        source = value.paths[0] if len(value.paths) == 1 else value.paths
        options = [keyword(name, option) for name, option in value.options.items()]
        return f"emgm.read({', '.join([literal(source), *options])})"
    if isinstance(value, dict):
        entries = [f"{key!r}: {literal(item)}" for key, item in value.items()]
        return "{" + ", ".join(entries) + "}"
    if _is_list(value):
        return f"[{', '.join(map(literal, value))}]"
    value = value.item() if isinstance(value, np.generic) else value
    return word(value) if isinstance(value, float) else repr(value)


def flags(name: str, value: Any) -> list[str]:
    """Return words that are yet to be quoted."""
    flag = name.replace("_", "-")
    if isinstance(value, bool | np.bool_):
        return [f"--{flag}" if value else f"--no-{flag}"]
    if isinstance(value, Placeholder):
        return [f"--{flag}", value.in_shell] if value.in_shell else []
    if isinstance(value, Reading):
        value = value.paths
    items = value if _is_list(value) else [value]
    words = []
    for text in [word(item) for item in items] or ["none"]:
        # On its own, a value that starts with a dash would be taken for a flag.
        words += [f"--{flag}={text}"] if text.startswith("-") else [f"--{flag}", text]
    return words


def word(value: Any) -> str:
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | np.ndarray)
