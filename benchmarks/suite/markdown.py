"""Summaries of a column of scores, and tables of them."""

from collections.abc import Iterable, Sequence

import numpy as np

DASH = "–"


def table(
    title: str, header: Sequence[str], lines: Iterable[Sequence[object]], keep_empty: bool = False
) -> str:
    """Return a titled table, or nothing if it has no lines."""
    lines = [[cell(value) for value in line] for line in lines]
    if not lines:
        return ""
    shown = [k for k in range(len(header)) if keep_empty or any(line[k] != DASH for line in lines)]
    lines = [header, ["---"] * len(header), *lines]
    body = "\n".join(f"| {' | '.join(line[k] for k in shown)} |" for line in lines)
    return f"## {title}\n\n{body}\n"


def cell(value: object) -> str:
    if value is None:
        return DASH
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return " ".join(str(value).replace("|", "/").split())


def column(rows: Iterable[dict], name: str) -> np.ndarray:
    return np.array([row[name] for row in rows if row.get(name) is not None], float)


def geometric(values: Sequence[float]) -> float | None:
    return float(np.exp(np.mean(np.log(np.maximum(values, 1e-12))))) if len(values) else None


def with_worst(values: Sequence[float], worst: np.ufunc = np.maximum) -> str | None:
    """Return the geometric mean, with the worst case in brackets."""
    if not len(values):
        return None
    return f"{cell(geometric(values))} ({cell(float(worst.reduce(values)))})"


def percent(values: Sequence[float] | float | None, worst: np.ufunc | None = None) -> str | None:
    """Return the mean of shares, with the worst case in brackets if asked."""
    if values is None or not np.size(values):
        return None
    return f"{np.mean(values):.0%}" + (f" ({worst.reduce(values):.0%})" if worst else "")


def count(flags: Sequence[bool]) -> str | None:
    return f"{int(np.sum(flags))} of {len(flags)}" if len(flags) else None
