"""Group lines of numbers into runs of one shape, and pick those that form the table."""

import math
import re
from array import array
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from emgm_pp.files.reading.limits import ANY_PADDING_CELLS, MAX_HEADER_LINES, MAX_PADDING
from emgm_pp.files.reading.tables.cells import Dialect

Shape = tuple[int, tuple[int, ...]]
# A line of more cells than this is data, even on its own.
_WIDE = 16
_ONLY_NUMBERS = re.compile(r"\s*+[+-]?\d[\d.eE+-]*+[\s,;][\d\s.,;eE+-]*\d\s*+")
_LEDGER_NEGATIVE = re.compile(r"\(\d[\d.,]*\)|\d[\d.,]*-")


@dataclass
class Run:
    """Consecutive lines with the same number of cells, and with text in the same ones."""

    start: int
    width: int
    text_columns: tuple[int, ...]
    numbers: array = field(default_factory=lambda: array("d"))

    @property
    def shape(self) -> Shape:
        return self.width, self.text_columns

    @property
    def length(self) -> int:
        return len(self.numbers) // self.width

    @property
    def stop(self) -> int:
        return self.start + self.length

    def as_rows(self, width: int | None = None) -> np.ndarray:
        rows = np.frombuffer(self.numbers).reshape(-1, self.width)
        missing = (width or self.width) - self.width
        return np.pad(rows, [(0, 0), (0, missing)], constant_values=np.nan) if missing else rows

    def cells(self, columns: list[int], lines: list[str], dialect: Dialect) -> list[list[str]]:
        """The text of each row in these columns."""
        rows = (dialect.data_cells(line) for line in lines[self.start : self.stop])
        return [[cells[i] if i < len(cells) else "" for i in columns] for cells in rows]

    @property
    def filled_width(self) -> int:
        """The width without the cells at the end that are empty in every row."""
        filled = np.flatnonzero(~np.isnan(self.as_rows()).all(axis=0))
        return int(filled[-1]) + 1 if filled.size else 0


def find_runs(lines: list[str], dialect: Dialect) -> list[Run]:
    runs: list[Run] = []
    separator = dialect.separator
    has_decimal_commas = dialect.decimal == ","
    may_go_fast = not has_decimal_commas or separator not in (",", ", ")
    previous = None
    for index, line in enumerate(lines):
        numbers: list[float] | None = None
        text_columns: tuple[int, ...] = ()
        # Most lines are plain numbers. `float` would also take the name `1_2` for one.
        if may_go_fast and "_" not in line and not (has_decimal_commas and "." in line):
            plain = line.replace(",", ".") if has_decimal_commas else line
            with suppress(ValueError):
                numbers = list(map(float, plain.split(separator)))
        if numbers is None:
            numbers, text_columns = _parse_with_care(line, dialect)
        if not numbers:
            if not runs and index >= MAX_HEADER_LINES:
                raise ValueError(f"holds no table of numbers in its first {index:,} lines")
            previous = None
            continue
        if (len(numbers), text_columns) != previous:
            previous = len(numbers), text_columns
            runs.append(Run(index, *previous))
        runs[-1].numbers.extend(numbers)
    return runs


def _parse_with_care(line: str, dialect: Dialect) -> tuple[list[float], tuple[int, ...]]:
    """The numbers of a line and the places of its text; nothing if it is not a line of data."""
    if dialect.is_comment(line):
        return [], ()
    cells = dialect.data_cells(line)
    parsed = [dialect.number(cell) for cell in cells]
    text_columns = tuple(i for i, value in enumerate(parsed) if value is None)
    numbers = [math.nan if value is None else value for value in parsed]
    # `name;5` is a setting, not a row.
    too_few = text_columns and len(cells) - len(text_columns) < 2
    if too_few or (all(map(math.isnan, numbers)) and (text_columns or len(cells) > 1 or not line)):
        return [], ()
    return numbers, text_columns


def select_table_runs(runs: list[Run], lines: list[str], dialect: Dialect) -> list[Run]:
    """The runs of the shape that holds the most numbers, once sure that no data lie elsewhere."""
    sizes: Counter[Shape] = Counter()
    for run in runs:
        rows = run.as_rows()
        counts = np.count_nonzero(~np.isnan(rows), axis=1)
        sizes[run.shape] += int(counts[counts > 1].sum() if run.text_columns else counts.sum())
    if not sizes or max(sizes.values()) < 2:
        raise ValueError("holds no table of numbers")
    width, text_columns = shape = sizes.most_common(1)[0][0]
    named = sum(run.length for run in runs if run.shape == (width, (0,)))
    if width > _WIDE and named > 1 and sizes[width, (0,)] > sizes[shape] / 5:
        # Rows have names, of which some look like numbers.
        width, text_columns = shape = width, tuple(sorted({0, *text_columns}))

    # Separators at the end of a line come and go.
    least_width = max((run.filled_width for run in runs if run.shape == shape), default=0)
    may_be_text = set(text_columns)

    def fits(run: Run) -> bool:
        if run.width < least_width or not may_be_text.issuperset(run.text_columns):
            return False
        return run.width <= width or run.filled_width <= width

    chosen = _without_strays([run for run in runs if fits(run)], lines, dialect)
    _refuse_padding(chosen)
    _refuse_second_table(runs, chosen)
    _refuse_damaged_lines(chosen, lines, dialect)
    return chosen


def _without_strays(runs: list[Run], lines: list[str], dialect: Dialect) -> list[Run]:
    """Leave out the odd line of a header or footer that happens to have the table's shape."""
    groups = [[runs[0]]]
    for run in runs[1:]:
        between = lines[groups[-1][-1].stop : run.start]
        if any(_is_prose(line, dialect) for line in between):
            groups.append([])
        groups[-1].append(run)
    lengths = [sum(run.length for run in group) for group in groups]
    longest = max(lengths)
    is_wide = runs[0].width > _WIDE
    kept = [i for i, n in enumerate(lengths) if is_wide or n > 3 or n > longest / 10]
    return [run for group in groups[kept[0] : kept[-1] + 1] for run in group]


def _is_prose(line: str, dialect: Dialect) -> bool:
    is_text = not dialect.is_comment(line) and dialect.number(dialect.split(line)[0]) is None
    return is_text and not _resembles_data(line, dialect)


def _resembles_data(line: str, dialect: Dialect) -> bool:
    if dialect.is_comment(line):
        return False
    is_number = [dialect.is_number(cell) for cell in dialect.data_cells(line)]
    is_otherwise_separated = bool(_ONLY_NUMBERS.fullmatch(line))
    return is_number[0] or sum(is_number) > len(is_number) / 2 or is_otherwise_separated


def _refuse_padding(runs: list[Run]) -> None:
    """Every row is filled up to the widest, so one long line could ask for all the memory."""
    widest = max(runs, key=lambda run: run.width)
    written = sum(len(run.numbers) for run in runs)
    padded = widest.width * sum(run.length for run in runs)
    if padded > max(MAX_PADDING * written, ANY_PADDING_CELLS):
        raise ValueError(
            f"line {widest.start + 1} has {widest.width:,} cells, far more than the other rows; "
            "remove its empty ones"
        )


def _refuse_second_table(runs: list[Run], chosen: list[Run]) -> None:
    start, stop = chosen[0].start, chosen[-1].stop
    length = sum(run.length for run in chosen)
    for run in runs:
        is_outside = run.stop <= start or run.start >= stop
        is_numeric = not run.text_columns and not np.isnan(run.as_rows()).all()
        if is_outside and is_numeric and run.length >= max(8, length / 4):
            raise ValueError(
                f"has {run.width} columns from line {run.start + 1} but {chosen[0].width} from "
                f"line {start + 1}; save each table in a file of its own"
            )


def _refuse_damaged_lines(runs: list[Run], lines: list[str], dialect: Dialect) -> None:
    """A line of data that does not parse must not pass for a header, a remark or a footer."""
    suspects = []
    for before, after in pairwise(runs):
        gap = range(before.stop, after.start)
        is_heading = sum(_is_prose(lines[i], dialect) for i in gap) > 1
        suspects += [i for i in gap if not is_heading and _resembles_data(lines[i], dialect)]
    above, below = runs[0].start - 1, runs[-1].stop
    width = max(run.width for run in runs)
    top = np.concatenate([run.as_rows(width)[:3] for run in runs[:3]])
    from_the_end = runs[::-1]
    bottom = np.concatenate([run.as_rows(width)[::-1][:3] for run in from_the_end[:3]])
    # A lone number above the table is a count of points or a wavelength.
    line = lines[above] if above >= 0 else ""
    if len(dialect.split(line)) > 1 or _ONLY_NUMBERS.fullmatch(line):
        suspects += [above] if _continues(line, top, dialect) else []
    if below < len(lines) and _resembles_data(lines[below], dialect):
        cells = dialect.data_cells(lines[below])
        is_name_allowed = len(cells) > 2 and 0 in runs[-1].text_columns
        has_numbers = len(cells) > 1 and dialect.number(cells[1]) is not None
        is_row = has_numbers and (is_name_allowed or dialect.number(cells[0]) is not None)
        suspects += [below] if is_row or _continues(lines[below], bottom, dialect) else []
    edges = [i for i in (above, below) if 0 <= i < len(lines)]
    suspects += [i for i in edges if _has_ledger_x(lines[i], width, dialect)]
    if suspects:
        raise ValueError(_describe_damage(min(suspects), runs[0], lines, dialect))


def _has_ledger_x(line: str, width: int, dialect: Dialect) -> bool:
    """Whether a row starts with `(3.5)` or `3.5-`, as a spreadsheet may write -3.5."""
    first, *rest = dialect.data_cells(line)
    is_row = 0 < len(rest) == width - 1 and None not in map(dialect.number, rest)
    return is_row and bool(_LEDGER_NEGATIVE.fullmatch(first))


def _continues(line: str, edge: np.ndarray, dialect: Dialect) -> bool:
    """Whether a line holds the value that an axis would take next, beyond the rows of `edge`."""
    if len(edge) < 3 or dialect.is_comment(line):
        return False
    cells = dialect.data_cells(line)
    parsed = [dialect.number(cell) for cell in cells]
    for cell, value, column in zip(cells[:4], parsed, edge.T, strict=False):
        digits = re.search(r"-?\d[\d.,]*", cell)
        if digits and value is None and parsed.count(None) == 1:
            value = dialect.number(digits[0])
        step = column[0] - column[1]
        next_step = column[1] - column[2]
        is_steady = 0.5 * abs(step) > abs(step - next_step)
        expected = column[0] + step
        if value is not None and is_steady and abs(value - expected) <= abs(step) / 2:
            return True
    return False


def _describe_damage(index: int, model: Run, lines: list[str], dialect: Dialect) -> str:
    cells = dialect.data_cells(lines[index])
    text_columns = set(model.text_columns)
    for column, cell in enumerate(cells):
        if column not in text_columns and dialect.number(cell) is None:
            return f"line {index + 1} has {cell[:40]!r} in place of a number; correct or empty it"
    sizes = f"{len(cells)} cells where the table has {model.width}"
    return f"line {index + 1} has {sizes}; complete or remove it"
