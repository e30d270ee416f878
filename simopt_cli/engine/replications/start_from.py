"""Finds the runs that `start_from` names, and suggests it where stored calls would help."""

from pathlib import Path

import numpy as np

from simopt_cli import limits
from simopt_cli.arrays import Array
from simopt_cli.core.calls import X_COLUMN
from simopt_cli.core.earlier_runs import EarlierRuns
from simopt_cli.core.model import Model
from simopt_cli.core.runs import by_name
from simopt_cli.core.series import reduced
from simopt_cli.datafiles.settings import TableSettings, is_in_memory
from simopt_cli.engine.calls.archive import count_calls
from simopt_cli.engine.calls.cell_calls import CellCalls
from simopt_cli.engine.calls.identity import Identity, context_of
from simopt_cli.engine.replications.state import CellResults
from simopt_cli.engine.replications.store import Store
from simopt_cli.errors import ConfigError
from simopt_cli.experiment.cell import Cell
from simopt_cli.experiment.earlier_sheet import read_sheet, wanted_outputs
from simopt_cli.files import digest, existing

_RUNS = "runs.csv"
# Fewer stored calls are not worth a suggestion.
_HELPFUL = 20


def read_earlier(cell: Cell, folder: Path, own: Store) -> list[str]:
    """Sets `cell.earlier`, and says what was read. `folder` holds the config. Raises ValueError or ConfigError."""
    model, parts, remarks = cell.problem, [], []
    if not (cell.algorithm.earlier_tables and isinstance(model, Model)):
        return []
    for source in cell.algorithm.earlier_tables:
        name = "the data frame" if is_in_memory(source.data) else str(source.data)
        path = None if is_in_memory(source.data) else folder / name
        numbers = _numbers(source, path, cell, model, folder, own)
        found = _as_runs(numbers, model)
        usable = _usable(found, model)
        if not usable.any():
            raise ValueError(
                f"none of the {len(found):,} runs in {name} has every output, and decisions that can be taken"
            )
        parts.append(numbers[usable])
        left_out = f"; {(~usable).sum():,} more lack an output, or have a decision that cannot be taken"
        remarks.append(f"read {usable.sum():,} earlier runs from {name}" + left_out * (not usable.all()))
    cell.earlier = _as_runs(np.concatenate(parts)[-limits.LISTED_RUNS :], model)
    return remarks


def _as_runs(numbers: Array, model: Model) -> EarlierRuns:
    """Of an output that may be a series, the numbers have either its reductions or itself."""
    every, first = wanted_outputs(model), 1 + len(model.start)
    present = [name for place, name in enumerate(every, first) if np.isfinite(numbers[:, place]).any()]
    outputs = wanted_outputs(model, present)
    return EarlierRuns(outputs, numbers[:, [*range(first), *(first + every.index(name) for name in outputs)]])


def _usable(runs: EarlierRuns, model: Model) -> Array:
    """They may lie outside the bounds, but not at another value of a fixed decision."""
    usable = np.isfinite(runs.x).all(axis=1)
    for column, one in zip(runs.x.T, model.problem_statement.space.coordinates, strict=True):
        usable &= np.isclose(column, one.low) if one.is_fixed else (column > 0) | (not one.log)
    has_outputs = np.isfinite(runs.values)
    failed = ~has_outputs.any(axis=1) & np.isfinite(runs.seeds) & (model.failure_policy == "infeasible")
    return np.asarray(usable & (has_outputs.all(axis=1) | (failed & has_outputs.any())))


def _numbers(source: TableSettings, path: Path | None, cell: Cell, model: Model, folder: Path, own: Store) -> Array:
    """A run adds to its own results, so what it first found there is kept for each time that it is run again."""
    if path is None or not (cell.called_model and (path.is_dir() or path.name == _RUNS)):
        return read_sheet(source, path and existing(path / _RUNS if path.is_dir() else path), cell, model)
    results = path if path.is_dir() else path.parent
    store = own if results.resolve() == own.root.parent.resolve() else Store(results, writable=False)
    key = digest([context_of(cell)["question"], str(source.data)])[:20]
    if (kept := store.read(key, "start_from")) is not None:
        return np.array(kept, dtype=float)
    numbers = _stored(cell, model, folder, store) if path.is_dir() else np.zeros(0)
    if not len(numbers):
        if path.is_dir() and not (path / _RUNS).is_file():
            raise ConfigError(f"{path}: holds no calls of this model, and no {_RUNS}")
        numbers = read_sheet(source, existing(results / _RUNS), cell, model)
    if _usable(_as_runs(numbers, model), model).any():
        store.write(key, "start_from", np.where(np.isfinite(numbers), numbers, np.array(None)).tolist())
    return numbers


def _stored(cell: Cell, model: Model, folder: Path, store: Store) -> Array:
    """The calls of today's model, whichever experiment made them."""
    rows = []
    for batch in CellCalls(cell, store.archive.calls_of(Identity(cell, folder))).every_call():
        calls = batch.keys[:, [0, *range(X_COLUMN, X_COLUMN + len(model.start))]]
        returned = reduced(batch.returned, model.problem_statement, calls[:, 1:])
        outputs, (count, size) = by_name(model.outputs_of(returned)), returned.values.shape[:2]
        if len(outputs) == 1 and not model.problem_statement.criteria.objectives:
            outputs |= {"value": next(iter(outputs.values()))}
        values = [outputs.get(name, np.full((count, size), np.nan)).ravel() for name in wanted_outputs(model)]
        rows.append(np.column_stack([calls.repeat(size, axis=0), *values]))
    return np.concatenate(rows)[-limits.LISTED_RUNS :] if rows else np.zeros(0)


def helpful_calls(cells: list[CellResults]) -> int:
    """How many calls of other experiments the first cell could learn from that is able to, and yet to start."""
    able = ((one.calls, one.key) for one in cells if one.calls and one.cell.algorithm.earlier_tables == [])
    calls = next((calls for calls, key in able if not calls.model.journal.vouches_for(key)), None)
    if calls is None:
        return 0
    # An early journal does not say what was asked.
    questions = ("", calls.context["question"])
    places = [
        (journal, [one for one in journal.every_place() if journal.contexts[one.context]["question"] not in questions])
        for journal in calls.model.journals
    ]
    count = count_calls(places)
    return count if count >= _HELPFUL else 0
