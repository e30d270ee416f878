"""Outputs that are series: from their entries to the numbers that today's formulas take of them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.core.calls import REDUCED, Returned
from simopt_cli.objective.reductions import Reduction
from simopt_cli.objective.statement import Statement


def reduced(returned: Returned, statement: Statement, x: Array) -> Returned:
    """With a column for each reduction that applies, NaN where it has no value, and none of another formula."""
    if not (returned.series or any(column[0] == REDUCED for column in returned.columns)):
        return returned
    own = {REDUCED + one.name: one for one in statement.criteria.reductions}
    kept = [place for place, column in enumerate(returned.columns) if column[0] != REDUCED or column in own]
    new = [column for column, one in own.items() if column not in returned.columns and one.applies(returned.series)]
    values = np.full((*returned.values.shape[:2], len(new)), np.nan)
    for place, column in enumerate(new):
        for run, found in _each(own[column], returned, statement, x):
            values[*run, place] = np.nan if isinstance(found, ValueError) else found
    columns = (*(returned.columns[place] for place in kept), *new)
    return Returned(columns, np.concatenate([returned.values[..., kept], values], axis=2), returned.series)


def fault_of_series(returned: Returned, statement: Statement, x: Array) -> str | None:
    """Why a call's series give no number, if so."""
    numbers = returned.without_draws.by_name()
    if returned.series and not (numbers or statement.criteria.outputs):
        name = next(iter(returned.series))
        return f"'{name}' is a series, and the model returns nothing else; say what to `minimize`, such as mean({name})"
    for one in statement.criteria.reductions:
        if one.applies(returned.series) and np.isnan(numbers[one.name]).any():
            for run, found in _each(one, returned, statement, x):
                if isinstance(found, ValueError):
                    return str(found)
                entries = {name: returned.series[name][run] for name in sorted(one.over & returned.series.keys())}
                if np.isnan(found):
                    return f"{one.name} has no value: {', '.join(map(_described, entries, entries.values()))}"
    return None


def _described(name: str, entries: Array | None) -> str:
    if entries is None:
        return f"{name} is missing"
    blanks = int(np.isnan(entries).sum())
    return f"{name} has {len(entries):,} entries" + f", {blanks:,} of them NaN" * bool(blanks)


def _each(
    one: Reduction, returned: Returned, statement: Statement, x: Array
) -> Iterator[tuple[tuple[int, ...], float | ValueError]]:
    known = returned.by_name() | statement.space.quantities(x[:, None].repeat(returned.values.shape[1], axis=1))
    known |= returned.series
    columns = {name: known.get(name) for name in one.tree.names if name in known or name in one.outputs}
    for run in np.ndindex(returned.values.shape[:2]):
        values: dict[str, Any] = {name: None if own is None else own[run] for name, own in columns.items()}
        try:
            yield run, np.nan if any(value is None for value in values.values()) else one.in_run(values)
        except ValueError as error:
            yield run, error
