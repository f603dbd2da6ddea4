"""A setting as a Python keyword, and as flags. scripts/refit.js spells the marks alike."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Placeholder:
    """Stands for an array, which the user has to supply again."""

    in_shell: str | None  # None if there is no flag for it


def keyword(name: str, value: Any) -> str:
    return f"{name}={_literal(value)}"


def flags(name: str, value: Any) -> list[str]:
    """Return words that are yet to be quoted."""
    flag = name.replace("_", "-")
    if isinstance(value, bool | np.bool_):
        return [f"--{flag}" if value else f"--no-{flag}"]
    if isinstance(value, Placeholder):
        return [f"--{flag}", value.in_shell] if value.in_shell else []
    texts = ([_word(item) for item in value] or ["none"]) if _is_list(value) else [_word(value)]
    words = []
    for text in texts:
        # On its own, a value that starts with a dash would be taken for a flag.
        words += [f"--{flag}={text}"] if text.startswith("-") else [f"--{flag}", text]
    return words


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | np.ndarray)


def _literal(value: Any) -> str:
    if isinstance(value, Placeholder):
        return "..."
    if _is_list(value):
        return f"[{', '.join(map(_literal, value))}]"
    value = value.item() if isinstance(value, np.generic) else value
    return _word(value) if isinstance(value, float) else repr(value)


def _word(value: Any) -> str:
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)
