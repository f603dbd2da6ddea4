"""Work out a text table's separator and decimal mark."""

import math
import re
from collections.abc import Sequence

from emgm_pp.files.reading.options import option
from emgm_pp.files.reading.tables.cells import Dialect

# Of separators that explain a file equally well, the first wins.
_SEPARATORS = ("\t", ";", "|", ", ", ",", None)
_SAMPLED_LINES = 120
_SAMPLED_CHARACTERS = 400


def detect_dialect(lines: Sequence[str], decimal: str | None) -> Dialect:
    """The dialect under which the most digits fall into numbers."""
    filled = [line for line in lines if line and not line.isspace()]
    sample = filled[:: max(1, len(filled) // _SAMPLED_LINES)]
    sample = [line[:_SAMPLED_CHARACTERS] for line in sample]
    candidates = [s for s in _SEPARATORS if s != ", " or _commas_serve_twice(sample, decimal)]
    scores = {s: _digits_in_numbers(sample, s) for s in candidates}
    best = max(scores.values())
    # The margin keeps a few numbers in the header from outvoting the table.
    separator = next(s for s in candidates if scores[s] >= 0.95 * best)
    if best == 0 or ((separator, decimal) == (",", ",") and '"' not in "".join(sample)):
        separator = None
    return Dialect(separator, decimal or _detect_decimal(sample, filled, separator))


def _commas_serve_twice(sample: Sequence[str], decimal: str | None) -> bool:
    """As in `10,5, 230,1`."""
    pattern = re.compile(r"\s*-?\d+,\d+, -?\d")
    return decimal != "." and sum(bool(pattern.match(line)) for line in sample) > len(sample) / 3


def _digits_in_numbers(sample: Sequence[str], separator: str | None) -> int:
    point, comma = Dialect(separator, "."), Dialect(separator, ",")
    total = 0
    for line in sample:
        if point.is_comment(line):
            continue
        cells = point.data_cells(line)
        numbers = [cell for cell in cells if _is_number(cell, point) or _is_number(cell, comma)]
        if len(cells) > 1 and (len(numbers) > 1 or not any(map(str.isalpha, line))):
            total += sum(character.isdigit() for cell in numbers for character in cell)
    return total


def _is_number(cell: str, dialect: Dialect) -> bool:
    value = dialect.number(cell)
    return value is not None and not math.isnan(value)


def _detect_decimal(sample: Sequence[str], lines: Sequence[str], separator: str | None) -> str:
    point, comma = Dialect(separator, "."), Dialect(separator, ",")
    if separator == "," and not any('"' in line for line in lines[1:]):
        return "."
    with_commas = [line for line in lines if "," in line]
    rare = with_commas[:: max(1, len(with_commas) // _SAMPLED_LINES)]
    cells = []
    for line in [*sample, *(line[:_SAMPLED_CHARACTERS] for line in rare)]:
        row = [] if point.is_comment(line) else point.data_cells(line)
        row = row[:-1] if len(line) == _SAMPLED_CHARACTERS else row
        numbers = [cell for cell in row if _is_number(cell, point) or _is_number(cell, comma)]
        if len(numbers) > 1 or len(row) == 1:
            cells += numbers

    commas = [cell for cell in cells if "," in cell]
    if not commas:
        return "."
    for_comma = sum(point.number(cell) is None for cell in commas)
    for_point = sum(comma.number(cell) is None for cell in commas) + sum(
        "." in cell and point.number(cell) == comma.number(cell) for cell in cells
    )
    if for_comma or for_point:
        return "," if for_comma > for_point else "."
    # Every comma is followed by three digits. Thousands would be marked in all long numbers.
    if any(re.match(r"[+-]?\d{4}", cell) for cell in cells):
        return ","
    if separator == ";" and not any("." in cell for cell in cells):
        return ","
    raise ValueError(
        f"the comma in {commas[0]!r} may mark decimals or thousands; "
        f"set {option('decimal', ',')} or {option('decimal', '.')}"
    )
