"""A data file's incomplete rows: those whose value is `missing`, and those that a column marks as `censored`."""

import re

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.datafiles.cell_values import numbers_or_nan
from simopt_cli.datafiles.table import Column
from simopt_cli.errors import NoRowsError, SettingError, listing
from simopt_cli.stats.anomalies import pile_at_largest

_YES = {"1": True, "true": True, "yes": True, "y": True, "0": False, "false": False, "no": False, "n": False}
# A column of this name says which observations are complete, as most data on lifetimes have it.
_OF_COMPLETE_ONES = re.compile(
    r"((is|has)[ _])?(fail(ed|ure)?|event|observed|died|dead|death|broken?|completed?|finished|uncensored|status)", re.I
)


def equal_to(column: Column, texts: list[str], decimal: str | None) -> Array:
    """The rows that have one of these, as text in any case or as a number."""
    folded, numbers = {text.strip().casefold() for text in texts}, [numbers_or_nan([text])[0] for text in texts]
    by_text = [cell.casefold() in folded for cell in column.cells]
    return np.asarray(by_text | np.isin(numbers_or_nan(column.cells, decimal), numbers))


def without_missing(
    columns: list[Column], measured: int, codes: list[str], decimal: str | None
) -> tuple[list[Column], Array]:
    """With the positions of the rows that are left. Only the first so many columns are `measured`."""
    blanks = [code for code in codes if np.isnan(numbers_or_nan([code])[0])]  # a batch may well be number 99
    is_missing = [equal_to(one, codes if place < measured else blanks, decimal) for place, one in enumerate(columns)]
    kept = np.flatnonzero(~np.any(is_missing, axis=0))
    if not len(kept):
        raise NoRowsError(f"{columns[0].file}: no rows of data that are not `missing`")
    return [one.only(kept.tolist()) for one in columns], kept


def split_mark(censored: str) -> tuple[str, str | None]:
    """The column, and the value in `failed == 0`."""
    name, *value = re.split(r"\s*==?\s*", censored, maxsplit=1)
    return name, value[0].strip("\"'") if value else None


def censored_rows(column: Column, mark: str | None, values: Array, warnings: list[str]) -> Array:
    """With no `mark`, 1 means censored, unless the column's name says the opposite."""
    if mark is not None:
        if not (rows := equal_to(column, [mark], None)).any():
            found = listing([f"'{cell}'" for cell in dict.fromkeys(column.cells)], 4)
            warnings.append(f"no row has {column.name} == {mark}, so none counts as censored; it has {found}")
        return rows
    column.refuse_missing()
    words = [re.sub(r"[.,]0+$", "", cell.casefold()) for cell in column.cells]
    for position in (position for position, word in enumerate(words) if word not in _YES):
        remedy = f"say which value marks a censored row, as in `censored: {column.name} == {column.cells[position]}`"
        raise column.error(position, f"'{column.cells[position]}' is neither yes nor no; {remedy}")
    is_reversed = bool(_OF_COMPLETE_ONES.fullmatch(column.name.strip()))
    rows = np.array([_YES[word] != is_reversed for word in words])
    chosen, other = (column.cells[int(np.argmax(own))] for own in (rows, ~rows))
    if pile_at_largest(values) and rows.any() and not rows[values == values.max()].any():
        readings = (
            f"write `censored: {column.name} == {other}` if those are censored, or else `{column.name} == {chosen}`"
        )
        raise SettingError("censored", f"the many values of {values.max():g} all have {other} there; {readings}")
    if is_reversed and rows.any():
        warnings.append(
            f"by its name, {column.name} marks the complete observations, so the rows with {chosen} there count as "
            f"censored. Write `censored: {column.name} == {chosen}` to confirm that, or name the other value"
        )
    return rows
