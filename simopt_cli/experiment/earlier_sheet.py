"""Reads earlier runs from a table with a column for each decision and output, such as runs.csv or a user's sheet."""

from collections.abc import Collection
from pathlib import Path

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.core.model import Model
from simopt_cli.core.runs import output_name
from simopt_cli.datafiles import cell_values
from simopt_cli.datafiles.columns import columns_of, has_name, titles_of
from simopt_cli.datafiles.reading import decimal_mark, table_of
from simopt_cli.datafiles.settings import TableSettings
from simopt_cli.datafiles.table import MISSING, Column
from simopt_cli.errors import ConfigError, listing
from simopt_cli.experiment.cell import Cell
from simopt_cli.space.decisions import Coordinate, label_of

_OWN_COLUMNS = ("replication", "purpose", "seed", "failure")
# Starts the purpose of a run that was steered toward an event, and so is no fair sample.
STEERED = "steered"


def wanted_outputs(model: Model, present: Collection[str] | None = None) -> tuple[str, ...]:
    """From a source that has these. By default, all that any source may have to give."""
    criteria = model.problem_statement.criteria
    names = criteria.outputs | criteria.reduced if present is None else criteria.needed(present)
    return tuple(sorted(names | (set() if criteria.objectives and criteria.outputs else {"value"})))


def read_sheet(settings: TableSettings, file: Path | None, cell: Cell, model: Model) -> Array:
    """As the `numbers` of EarlierRuns. NaN stands for an empty cell, and for a value that is not listed."""
    coordinates = model.problem_statement.space.coordinates
    spellings = [[one.name, one.name.replace("_", ""), *["x"] * (len(coordinates) == 1)] for one in coordinates]
    table = table_of(settings, file, [one.name for one in coordinates if not one.is_fixed][:1])
    titles = titles_of(table, [name for own in spellings for name in own])
    decided = [_title(titles, *own) for own in spellings]
    present = [name for name in model.problem_statement.criteria.reduced if _title(titles, name)]
    measured = _output_titles(titles, wanted_outputs(model, present), [*filter(None, decided), *cell.labels])
    missing = [one.name for one, name in zip(coordinates, decided, strict=True) if not (name or one.is_fixed)]
    if missing := missing + [output for output, name in measured.items() if not name]:
        found = f"its columns are {listing(titles, 12)}" if titles else "it has no header"
        raise ConfigError(
            f"{table.name}: no column '{missing[0]}'; it needs one for each decision and output, and {found}"
        )
    scenario = {name: text for name, text in _scenario(cell, model).items() if _title(titles, name)}
    names = [*dict.fromkeys(filter(None, [*measured.values(), *decided, _title(titles, "seed"), *scenario]))]
    is_own = all(_title(titles, name) for name in _OWN_COLUMNS)
    names += ["purpose"] * (is_own and "purpose" not in names)
    columns = dict(zip(names, columns_of(table, names, True, settings.totals and not is_own), strict=True))
    decimal, count = "." if is_own else decimal_mark(settings), len(columns[names[0]].cells)
    seeds = cell_values.numbers_or_nan(columns["seed"].cells) if "seed" in columns else np.full(count, np.nan)
    x = [
        _positions(columns[name], one, decimal) if name else np.full(count, one.low)
        for one, name in zip(coordinates, decided, strict=True)
    ]
    given = {output: _numbers(columns[name], decimal) for output, name in measured.items() if name}
    values = [given.get(output, np.full(count, np.nan)) for output in wanted_outputs(model)]
    is_fair = ~np.char.startswith(columns["purpose"].cells, STEERED) if is_own and count else True
    return np.asarray(np.column_stack([seeds, *x, *values])[_in_scenario(columns, scenario, count) & is_fair])


def _title(titles: list[str], *names: str) -> str | None:
    return next((name for name in names if has_name(titles, [name])), None)


def _output_titles(titles: list[str], outputs: tuple[str, ...], taken: list[str]) -> dict[str, str | None]:
    """A single output may go by any title."""
    found = {name: _title(titles, output_name(name), name) for name in outputs}
    others = [name for name in titles if name and not has_name([name], [*taken, *_OWN_COLUMNS])]
    return {"value": others[0]} if found == {"value": None} and len(others) == 1 else found


def _in_scenario(columns: dict[str, Column], scenario: dict[str, str], count: int) -> Array:
    """A column that never has today's value rules no row out."""
    kept = np.ones(count, dtype=bool)
    for name, text in scenario.items():
        numbers = cell_values.numbers_or_nan([text, *columns[name].cells])
        matches = kept & ((np.array(columns[name].cells) == text) | (numbers[1:] == numbers[0]))
        kept = matches if matches.any() else kept
    return kept


def _scenario(cell: Cell, model: Model) -> dict[str, str]:
    """Where a table has the runs of several scenarios, these columns tell the cell's own."""
    params = {name: label_of(value) for name, value in getattr(model, "params", {}).items()}
    swept = {f"problem.params.{name}": text for name, text in params.items()}
    return params | swept | {name: text for name, text in cell.labels.items() if not name.startswith("algorithm")}


def _numbers(column: Column, decimal: str | None) -> Array:
    filled = [row for row, cell in enumerate(column.cells) if cell.lower() not in MISSING]
    numbers = np.full(len(column.cells), np.nan)
    numbers[filled] = cell_values.numbers(column.only(filled), decimal)
    return numbers


def _positions(column: Column, coordinate: Coordinate, decimal: str | None) -> Array:
    if coordinate.is_ordered:
        return np.array([*map(coordinate.position_of, _numbers(column, decimal).tolist())])
    # A spreadsheet writes TRUE, and runs.csv guards a label such as -1 with an apostrophe.
    labels = [*map(label_of, coordinate.values)]
    places = {label.casefold(): place for place, label in enumerate(labels)} | {
        one: at for at, one in enumerate(labels)
    }
    return np.array([places.get(cell, places.get(cell.removeprefix("'").casefold(), np.nan)) for cell in column.cells])
