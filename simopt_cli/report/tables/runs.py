"""The table runs.csv: each call of a user's model, in the order in which its replications asked for them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from simopt_cli import limits
from simopt_cli.core.calls import X_COLUMN, are_steered
from simopt_cli.core.runs import output_name
from simopt_cli.engine.calls.archive import Archive
from simopt_cli.engine.calls.entries import Batch
from simopt_cli.experiment.earlier_sheet import STEERED
from simopt_cli.report.manifest import CellEntry, Manifest


@dataclass
class Runs:
    # Each batch has the values of the first columns, and its cell.
    batches: list[tuple[dict[str, Any], Batch, CellEntry]] = field(default_factory=list)
    # It ends at the limit.
    is_cut: bool = False

    def columns(self) -> dict[str, list[Any]]:
        """NaN stands for an empty cell."""
        parts = [_columns(*one) for one in self.batches]
        header = [*dict.fromkeys(name for part in parts for name in part if name != "failure"), "failure"]
        whole = {name: [part.get(name) or [np.nan] * len(part["seed"]) for part in parts] for name in header}
        return {name: [*chain(*own)][: limits.LISTED_RUNS] for name, own in whole.items()}


def runs_of(described: Manifest, archive: Archive, label_columns: list[str]) -> Runs:
    runs, count = Runs(), 0
    for listed in _listed(described, archive, label_columns):
        runs.batches.append(listed)
        if (count := count + _lengths(listed[1]).sum()) > limits.LISTED_RUNS:
            runs.is_cut = True
            break
    return runs


def _listed(
    described: Manifest, archive: Archive, label_columns: list[str]
) -> Iterator[tuple[dict[str, Any], Batch, CellEntry]]:
    for entry in described["cells"]:
        labels = {key: entry["numbers"].get(key, entry["labels"][key]) for key in label_columns}
        for index, batches in archive.journal(name).listed(entry["key"]) if (name := entry.get("journal")) else ():
            if index > described["replications"]:
                break
            yield from ((labels | {"replication": index, "purpose": one.purpose}, one, entry) for one in batches)


def _lengths(batch: Batch) -> Any:
    """The rows of each call. One that failed has a single row, however many runs it was asked for."""
    lengths = np.full(len(batch.keys), batch.returned.values.shape[1])
    lengths[list(batch.faults)] = 1
    return lengths


def _columns(leading: dict[str, Any], batch: Batch, entry: CellEntry) -> dict[str, list[Any]]:
    lengths, returned = _lengths(batch), batch.returned.without_draws
    calls = np.arange(len(lengths)).repeat(lengths)
    keys, values = batch.keys[calls], returned.values[np.arange(returned.values.shape[1]) < lengths[:, None]]
    given = {"seed": keys[:, 0].astype(int).tolist()}
    given |= {name: own for name, own in zip(entry["arguments"], keys[:, X_COLUMN:].T.tolist(), strict=True) if name}
    for one in entry["coordinates"]:
        if one["kind"] != "real":
            given[one["name"]] = [
                one["values"][whole] if one["values"] else whole for whole in map(int, given[one["name"]])
            ]
    names = [*map(output_name, returned.by_name())] if returned.are_named else returned.columns
    given |= {name: own for name, own in zip(names, values.T.tolist(), strict=True) if name not in given}
    if (steered := are_steered(keys)).any():
        given["purpose"] = np.where(steered, f"{STEERED} {batch.purpose}", batch.purpose).tolist()
    if batch.faults:
        causes, own = {row: text.partition("\n")[0] for row, text in batch.faults.items()}, given.get("failure")
        given["failure"] = [causes.get(call, own[row] if own else np.nan) for row, call in enumerate(calls.tolist())]
    return {name: [value] * len(calls) for name, value in leading.items()} | given
