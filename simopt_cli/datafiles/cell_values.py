"""A data file's cells as numbers, durations or labels. What is ambiguous is refused."""

import re
from itertools import pairwise

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.datafiles.table import Column, Stored, leaving_out

_GROUPED_BY_SPACE = re.compile(r"(?<=[0-9])[ \u00a0\u202f'\u2019](?=[0-9]{3}(?![0-9]))")
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(([0-9]+|[1-9][0-9]{{0,2}}([{group}][0-9]{{3}})+)([{mark}][0-9]*)?|[{mark}][0-9]+)([eE][+-]?[0-9]+)?"
    )
    for mark, group in (".,", ",.")
}
# The minus sign, and the full-width digits and signs of East Asian keyboards.
_PLAIN = {0x2212: "-"} | {ord(one) + 0xFEE0: one for one in "0123456789+-.,"}
_CLOCK = re.compile(r"([0-9]+):([0-5][0-9]):([0-5][0-9]([.,][0-9]+)?)")


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(_tidied(cell)) for pattern in _NUMBER.values())


def _tidied(cell: str) -> str:
    return (
        cell
        if isinstance(cell, Stored)
        else _GROUPED_BY_SPACE.sub("", cell if cell.isascii() else cell.translate(_PLAIN))
    )


def _value(cell: str, mark: str) -> float:
    """NaN if it is no number."""
    if isinstance(cell, Stored):
        return float(cell)
    if _NUMBER[mark].fullmatch(cell):
        return float(cell.replace("," if mark == "." else ".", "").replace(",", "."))
    return {"true": 1.0, "false": 0.0}.get(cell.lower(), np.nan)


def numbers(column: Column, decimal: str | None) -> Array:
    column.refuse_missing()
    cells = [*map(_tidied, column.cells)]
    mark = decimal or _evident_mark(cells) or _usual_mark(column, cells)
    values = np.array([_value(cell, mark) for cell in cells])
    for position in np.flatnonzero(~np.isfinite(values)).tolist():
        cell = cells[position]
        if np.isinf(values[position]):
            raise column.error(position, f"'{cell}' is too large")
        hint = "; for times of arrival set `timestamps: true`, and for durations `time_unit`"
        if is_number(cell):
            raise column.error(position, f"'{cell}' is not a number with '{mark}' as the decimal mark")
        if cell[0] == ">" or cell[-1] == "+":
            hint = "; write the number alone, and mark it with `censored_at` or a `censored` column"
        elif not re.search(r"[0-9]", cell):
            hint = f"; if it stands for no value, {leaving_out(cell)}"
        elif not re.search(r"[0-9][:/-][0-9]", cell):
            hint = ""
        raise column.error(position, f"'{cell}' is not a number{hint}")
    return values


def numbers_or_nan(cells: list[str], decimal: str | None = None) -> Array:
    """The likeliest reading, which refuses nothing."""
    cells = [*map(_tidied, cells)]
    mark = decimal or _evident_mark(cells) or "."
    return np.array([_value(cell, mark) for cell in cells])


def _evident_mark(cells: list[str]) -> str | None:
    """The first cell that reads only one way decides."""
    for cell in cells:
        readings = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
        if len(readings) == 1 and not isinstance(cell, Stored):
            return readings[0]
    return None


def _usual_mark(column: Column, cells: list[str]) -> str:
    """`1,234` is always in doubt. So is `1.234` in a continental file, or beside whole numbers that are not like it."""
    either = [
        position for position, cell in enumerate(cells) if not isinstance(cell, Stored) and _EITHER.fullmatch(cell)
    ]
    if not either:
        return "."
    whole = [abs(int(cell)) for cell in cells if re.fullmatch(r"[+-]?[0-9]+", cell) and int(cell)]
    with_commas = [position for position in either if "," in cells[position]]
    is_padded = any(cells[position].endswith("0") for position in either)
    typical = np.inf if with_commas else np.median([abs(float(cells[position])) for position in either])
    is_small = typical * 10 < max(whole, default=0)
    if with_commas or column.is_continental or (whole and (is_padded or is_small)):
        position = (with_commas or either)[0]
        remedy = "set `decimal: point` or `decimal: comma`"
        raise column.error(position, f"'{cells[position]}' could have decimals or thousands; {remedy}")
    return "."


def durations(column: Column) -> Array | None:
    """In seconds, if the cells are written as 0:05:30."""
    if not _CLOCK.fullmatch(column.cells[0]):
        return None
    seconds = []
    for position, cell in enumerate(column.cells):
        if not (found := _CLOCK.fullmatch(cell)):
            raise column.error(position, f"'{cell}' is not a duration like the others")
        seconds.append(3600 * int(found[1]) + 60 * int(found[2]) + float(found[3].replace(",", ".")))
    return np.array(seconds)


def runs_of(labels: Column, what: str) -> Array:
    """The number of each row's run of equal labels."""
    labels.refuse_missing()
    numbered, seen = [0], set()
    for position, (before, label) in enumerate(pairwise(labels.cells), 1):
        if label != before:
            seen.add(before)
        if label in seen:
            raise labels.error(position, f"the {what} '{label}' comes back after another; sort the file by this column")
        numbered.append(len(seen))
    return np.array(numbered)
