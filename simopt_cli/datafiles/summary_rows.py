"""A data file's rows of totals and averages, known by their arithmetic, and so in any language."""

import re
from collections import Counter

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.datafiles.cell_values import numbers_or_nan
from simopt_cli.datafiles.table import Row, Table, looks_like_data
from simopt_cli.errors import ConfigError, NoRowsError

TOTAL, AVERAGE = "a total", "an average"
_LABEL = re.compile(r"((grand |sub)?totals?|sum|average|mean):?", re.I)
# With nothing else to show it, a total has at least so many parts, and is so many times the largest or has so many
# digits. Otherwise the sum may be a coincidence.
_FEWEST_PARTS, _TIMES_LARGEST, _DIGITS = 3, 2, 4


def without_summaries(table: Table, body: list[Row], index: int, finds_totals: bool) -> list[Row]:
    """Of the column at `index`."""
    if not finds_totals:
        return body
    cells = [row.cell(index) for row in body]
    values, odd = numbers_or_nan(cells), _unlike_the_rest(body, index)
    labelled = {place for place, row in enumerate(body) if _LABEL.fullmatch(row.cells[0])}
    is_data, since, last = np.isfinite(values), 0, len(body) - 1
    found: dict[int, str] = {}
    for place in sorted(odd | labelled | {last, max(last - 1, 0)}):
        # Of the rows since the last subtotal, or of all above.
        for first in dict.fromkeys((since, 0)):
            parts = values[first:place][is_data[first:place]]
            if kind := _kind(cells[place], values[place], parts, place in odd | labelled, place >= last - 2):
                found[place], is_data[place], since = kind, False, place + 1
                break
    if 0 not in found and _kind(cells[0], values[0], values[1:][is_data[1:]], 0 in odd | labelled, False):
        found[0] = TOTAL
    for place in sorted(labelled - found.keys()):
        if len(labelled) < len(body):
            row = body[place]
            raise ConfigError(
                f"{table.name}:{row.line}: '{row.cells[0]}' is a summary row, not an observation; remove it, or set "
                "`totals: false` to keep it"
            )
    table.left_out += [(kind, body[place].line) for place, kind in found.items()]
    if len(found) == len(body):
        raise NoRowsError(f"{table.name}: no rows of data")
    return [row for place, row in enumerate(body) if place not in found]


def _unlike_the_rest(body: list[Row], index: int) -> set[int]:
    """Rows with a word or nothing where nearly all others have a number, or nothing where they have a word."""

    def form(cell: str) -> str:
        return "number" if looks_like_data(cell) else "word" if cell else ""

    odd: set[int] = set()
    for other in range(min(max(len(row.cells) for row in body), 8)):
        forms = [form(row.cell(other)) for row in body]
        usual, count = Counter(forms).most_common(1)[0]
        if other != index and usual and count >= 0.6 * len(body):
            odd |= {place for place, own in enumerate(forms) if own != usual and (other == 0 or count >= len(body) - 2)}
    return odd if len(odd) <= 1000 else set()


def _kind(cell: str, value: float, parts: Array, is_odd: bool, is_at_end: bool) -> str | None:
    if len(parts) < 2 or not np.isfinite(value):
        return None
    decimals = re.search(r"[.,]([0-9]+)$", cell)
    unit = 10.0 ** -len(decimals[1]) if decimals else 0.0
    # The parts may be shown rounded, and the total be that of their full values.
    slack = unit * np.sqrt(len(parts)) * is_odd + 1e-12 * np.abs(parts).sum()
    if abs(value - parts.sum()) <= slack and (parts != 0).sum() > 1:
        digits = len(re.findall("[0-9]", cell.strip("-0.,")))
        is_telling = abs(value) >= _TIMES_LARGEST * np.abs(parts).max() or digits >= _DIGITS
        is_small_count = not unit and abs(value) < 10
        if is_odd or (is_telling and (parts != 0).sum() >= _FEWEST_PARTS and not is_small_count):
            return TOTAL
    is_mean = abs(value - parts.mean()) <= unit / 2 + 1e-12 * abs(value)
    return AVERAGE if is_odd and is_at_end and is_mean and np.ptp(parts) else None
