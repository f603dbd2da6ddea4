"""Work out a text table's separator and decimal mark."""

import re
from collections.abc import Sequence
from itertools import filterfalse, zip_longest

from emgm_pp.files.reading.tables.cells import Dialect
from emgm_pp.options import option

# Of separators that explain a file equally well, the first wins.
_SEPARATORS = ("\t", ";", "|", ", ", ",", None)
_SAMPLED_LINES = 120
_SAMPLED_CHARACTERS = 400
_POINT = Dialect(None, ".")
_COMMA = Dialect(None, ",")


def detect_dialect(lines: Sequence[str], decimal: str | None) -> Dialect:
    """The dialect under which the most digits fall into numbers."""
    filled = [line for line in lines if line and not line.isspace()]
    sample = _sampled(filled)
    candidates = [s for s in _SEPARATORS if s != ", " or _commas_serve_twice(sample, decimal)]
    scores = {s: _digits_in_numbers(sample, s) for s in candidates}
    best = max(scores.values())
    # The margin keeps a few numbers in the header from outvoting the table.
    separator = next(s for s in candidates if scores[s] >= 0.95 * best)
    if best == 0 or ((separator, decimal) == (",", ",") and '"' not in "".join(sample)):
        separator = None
    return Dialect(separator, decimal or _detect_decimal(sample, filled, separator))


def _sampled(lines: list[str]) -> list[str]:
    return [line[:_SAMPLED_CHARACTERS] for line in lines[:: max(1, len(lines) // _SAMPLED_LINES)]]


def _commas_serve_twice(sample: Sequence[str], decimal: str | None) -> bool:
    """As in `10,5, 230,1`."""
    pattern = re.compile(r"\s*-?\d+,\d+, -?\d")
    matching = [line for line in sample if pattern.match(line)]
    return decimal != "." and len(matching) > len(sample) / 3


def _numbers(cells: list[str]) -> list[str]:
    return [cell for cell in cells if _POINT.is_number(cell) or _COMMA.is_number(cell)]


def _digits_in_numbers(sample: Sequence[str], separator: str | None) -> int:
    dialect = Dialect(separator, ".")
    total = 0
    for line in filterfalse(dialect.is_comment, sample):
        cells = dialect.data_cells(line)
        numbers = _numbers(cells)
        is_data = len(numbers) > 1 or not any(map(str.isalpha, line))
        if len(cells) > 1 and is_data:
            total += sum(character.isdigit() for cell in numbers for character in cell)
    return total


def _detect_decimal(sample: Sequence[str], lines: Sequence[str], separator: str | None) -> str:
    if separator == "," and not any('"' in line for line in lines[1:]):
        return "."
    dialect = Dialect(separator, ".")
    rows = []
    rare = _sampled([line for line in lines if "," in line])
    for line in filterfalse(dialect.is_comment, [*sample, *rare]):
        row = dialect.data_cells(line)[: -1 if len(line) == _SAMPLED_CHARACTERS else None]
        if len(numbers := _numbers(row)) > 1 or len(row) == 1:
            rows.append(numbers)

    cells = [cell for row in rows for cell in row]
    commas = [cell for cell in cells if "," in cell]
    if not commas and (cell := _point_between_thousands(rows)):
        raise ValueError(f"the point in {cell!r} may mark decimals or thousands; {set_decimal()}")
    if not commas:
        return "."
    for_comma = sum(_POINT.number(cell) is None for cell in commas)
    for_point = sum(_COMMA.number(cell) is None for cell in commas)
    for_point += sum("." in cell and _POINT.number(cell) == _COMMA.number(cell) for cell in cells)
    if for_comma or for_point:
        return "," if for_comma > for_point else "."
    # Every comma is followed by three digits. Thousands would be marked in all long numbers.
    is_european = separator == ";" and not any("." in cell for cell in cells)
    if is_european or any(re.match(r"[+-]?\d{4}", cell) for cell in cells):
        return ","
    raise ValueError(f"the comma in {commas[0]!r} may mark decimals or thousands; {set_decimal()}")


def _point_between_thousands(rows: list[list[str]]) -> str | None:
    """A column such as 874, 996, 1.004, in a table where no number speaks for decimal points."""
    if all(re.fullmatch(r"-?(\d{1,3}|[1-9]\d{0,2}\.\d{3})", cell) for row in rows for cell in row):
        for column in zip_longest(*rows, fillvalue=""):
            pointed = [cell for cell in column if "." in cell]
            if len(pointed) > 2 and sum(len(cell) == 3 for cell in column) > 2:
                return pointed[0]
    return None


def set_decimal() -> str:
    return f"set {option('decimal', ',')} or {option('decimal', '.')}"
