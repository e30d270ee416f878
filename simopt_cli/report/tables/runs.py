"""The table runs.csv: each call of a user's model, in the order in which its replications asked for them."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

from simopt_cli import limits
from simopt_cli.core.calls import X_COLUMN
from simopt_cli.core.runs import output_name
from simopt_cli.engine.calls.journal import Batch
from simopt_cli.engine.replications.store import Store
from simopt_cli.report import text
from simopt_cli.report.manifest import CellEntry, Stored


def runs_csv(cells: list[Stored], store: Store, label_columns: list[str]) -> tuple[str, bool] | None:
    """The text, and whether it was cut at the limit. None if no cell has calls."""
    rows = list(islice(_rows(cells, store, label_columns), limits.LISTED_RUNS + 1))
    if not rows:
        return None
    header = [name for name in dict.fromkeys(name for row in rows for name in row) if name != "failure"] + ["failure"]
    body = ([row.get(name, "") for name in header] for row in rows[: limits.LISTED_RUNS])
    return text.as_csv([header, *body]), len(rows) > limits.LISTED_RUNS


def _rows(cells: list[Stored], store: Store, label_columns: list[str]) -> Iterator[dict[str, Any]]:
    for cell in cells:
        entry = cell.entry
        labels = {key: entry["numbers"].get(key, entry["labels"][key]) for key in label_columns}
        if not (journal := entry.get("journal")):
            continue
        for record in cell.records:
            for batch in store.journal(journal).listing(entry["key"], record["replication"]):
                leading = labels | {"replication": record["replication"], "purpose": batch.purpose}
                yield from (leading | run for run in _runs(batch, entry))


def _runs(batch: Batch, entry: CellEntry) -> Iterator[dict[str, Any]]:
    discrete = [one for one in entry["coordinates"] if one["kind"] != "real"]
    names = (
        [output_name(name) for name in batch.returned.by_name()] if batch.returned.are_named else batch.returned.columns
    )
    for row, (key, runs) in enumerate(zip(batch.keys, batch.returned.values, strict=True)):
        arguments = zip(entry["arguments"], key[X_COLUMN:].tolist(), strict=True)
        call = {"seed": int(key[0])} | {name: value for name, value in arguments if name}
        for one in discrete:
            whole = int(call[one["name"]])
            call[one["name"]] = one["values"][whole] if one["values"] else whole
        if row in batch.faults:
            yield call | {"failure": batch.faults[row].partition("\n")[0]}
            continue
        for values in runs.tolist():
            yield call | {name: value for name, value in zip(names, values, strict=True) if name not in call}
