"""Find the names and units of a table's columns in the lines above it."""

import re

import numpy as np

from emgm_pp.files.reading.tables.cells import Dialect
from emgm_pp.files.reading.tables.labels import axis_rank, is_unit

_LINES_SEARCHED = 6


def find_header(lines: list[str], dialect: Dialect, filled: np.ndarray) -> tuple[list, list]:
    """A label and a unit for each column, or "". `filled` marks the columns that hold data."""
    blank = [""] * filled.size
    written = [line for line in lines[-50:] if any(map(str.isalnum, line))]
    rows: list[list[str]] = []
    for distance, line in enumerate(reversed(written[-_LINES_SEARCHED:])):
        cells = _align(dialect.without_comment_mark(line), dialect, filled)
        # Past a line that is not a header, only one that names an axis is believed.
        if cells and (distance == len(rows) or (not rows and _names_axis(cells, dialect))):
            rows.append(cells)
        elif rows:
            break
    if not rows:
        return blank, blank
    named = [i for i, row in enumerate(rows) if not all(map(is_unit, filter(None, row)))]
    with_axis = [i for i in named if any(map(axis_rank, rows[i]))]
    chosen = (with_axis or named or [0])[0]
    labels = [_plain(cell, dialect) for cell in rows[chosen]]
    below = rows[chosen - 1] if chosen else blank
    return labels, [cell.strip("()[]") if is_unit(cell) else "" for cell in below]


def _names_axis(cells: list[str], dialect: Dialect) -> bool:
    has_numbers = any(cell and dialect.number(cell) is not None for cell in cells)
    return not has_numbers and any(axis_rank(cell) and not is_unit(cell) for cell in cells)


def _plain(cell: str, dialect: Dialect) -> str:
    """Numbers in a header may be an axis, so they get a decimal point like any other."""
    value = dialect.number(cell)
    return repr(value) if value is not None and ("," in cell or not cell.isascii()) else cell


def _align(line: str, dialect: Dialect, filled: np.ndarray) -> list[str] | None:
    """The cells of a line, one for each column, if it can be a header."""
    width = filled.size
    cells = [c.lstrip("#").strip() if c[1:2].isalpha() else c for c in dialect.split(line)]
    if re.search(r"=|:$", cells[0]) and width <= 3:
        return None  # a setting
    while len(cells) > width and not cells[-1]:
        cells.pop()
    words = [cell for cell in cells if cell]
    names_most_columns = len(words) >= max(2, filled.sum() / 2)
    if len(cells) == width and (names_most_columns or cells[-1]):
        # A doubled separator can push a name over the empty column at the end of each row.
        names_empty_column = cells[-1] and not filled[-1]
        is_pushed = cells[0] and names_empty_column and len(words) == filled.sum()
        if not is_pushed:
            return cells

    if dialect.separator and len(words) > filled.sum():
        # Surplus names are units after a comma, or are for columns that were not exported.
        words = [word for word in words if not is_unit(word)]
        ranks = [axis_rank(word) for word in words[: filled.sum()]]
        if len(ranks) < filled.sum() or ranks[0] < max(2, *ranks):
            return None
        words = words[: len(ranks)]

    # Headers are often spaced otherwise than the numbers below them.
    with_units = re.findall(r"(?:2[ -](?=[Tt]h))?[^\s,;]+(?:\s+[(\[][^)\]]{0,80}[)\]])?", line)
    attempts = [words, re.split(r"\s{2,}|\t", line.strip()), with_units]
    # The corner above row names or positions may be left out.
    missing = int(filled.sum()) - len(words)
    is_axis = len(words) > 3 and all(dialect.number(word) is not None for word in words)
    is_quoted = missing == 1 and len(words) > 1 and line.startswith('"')
    if is_quoted or (is_axis and 0 < missing <= 4):
        attempts.append([""] * missing + words)
    names = next((attempt for attempt in attempts if len(attempt) == filled.sum()), None)
    return names and [names.pop(0).lstrip("#") if is_filled else "" for is_filled in filled]
