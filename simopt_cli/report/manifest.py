"""A report's manifest: enough to repeat the run and to build the report again. No times, no machine paths."""

import math
import platform
from collections import Counter
from dataclasses import asdict, dataclass
from importlib import metadata
from typing import Any, Literal, NotRequired, TypedDict

from simopt_cli.core.model import Model
from simopt_cli.engine.calls.identity import DecisionEntry, parameter_names
from simopt_cli.engine.replications.decision_text import allowed_by
from simopt_cli.engine.replications.records import Record, Row
from simopt_cli.engine.replications.state import CellResults
from simopt_cli.engine.replications.store import Store
from simopt_cli.experiment.cell import Cell
from simopt_cli.experiment.config import Experiment
from simopt_cli.files import source_digest
from simopt_cli.inputs.account import Account
from simopt_cli.scoring.exact.targets import ExactAnswers
from simopt_cli.settings.formula import Node
from simopt_cli.space.decisions import Coordinate, Kind, label_of
from simopt_cli.version import __version__

Status = Literal["running", "complete", "failed", "interrupted", "time limit"]


class CoordinateEntry(DecisionEntry):
    kind: Kind
    is_fixed: bool
    is_log: NotRequired[bool]
    # Between its bounds, if it has both.
    width: NotRequired[float]
    low: NotRequired[float]
    high: NotRequired[float]


class CellEntry(TypedDict):
    labels: dict[str, str]
    # The labels that are numbers.
    numbers: dict[str, float]
    key: str
    settings: dict[str, Any]
    budget: Any
    unit: str
    code_hashes: dict[str, str]
    data_hashes: dict[str, str]
    # For a stream that may grow: a hash of the data that its replications saw.
    data_seen: str | None
    # The fields of each Finding.
    findings: list[dict[str, str]]
    finished: int
    chosen: dict[str, Any]
    # Each warning, with the number of replications that gave it, or 0 if it is about the cell.
    warnings: dict[str, int]
    # Those of the warnings that keep its answers from counting as converged.
    doubts: NotRequired[list[str]]
    failure: str | None
    # The calls that failed and were made again, and the cause of the first.
    failed_calls: NotRequired[int]
    fault: NotRequired[str]
    coordinates: NotRequired[list[CoordinateEntry]]
    # The text of each constraint on outputs, in the order of slack_1, slack_2...
    constraints: NotRequired[list[str]]
    decision_constraints: NotRequired[list[str]]
    # The same for a program: the tree of each, whether it is an equality, and whether it is strict.
    relations: NotRequired[list[list[Any]]]
    equations: NotRequired[list[str]]
    # The recommended replication is not called feasible until new runs have confirmed it.
    confirms: NotRequired[bool]
    # Neighbouring replications share their posterior's chains in groups of this many.
    shared_by: NotRequired[int]
    # The name of its journal, and of each number in a call's key from x on; None for the checksum of an array.
    journal: NotRequired[str | None]
    arguments: NotRequired[list[str | None]]


class ShownTable(TypedDict):
    """A table as text."""

    title: str
    header: list[str]
    rows: list[list[str]]


class Manifest(TypedDict):
    versions: dict[str, str]
    source: str
    name: str
    status: Status
    seed: int
    replications: int
    overrides: list[str]
    config: dict[str, Any]
    cells: list[CellEntry]
    # What was read for each input with data.
    data: NotRequired[list[Account]]
    # Of values in the config that may have been meant otherwise.
    warnings: NotRequired[list[str]]
    # The report adds these.
    title: NotRequired[str]
    notes: NotRequired[list[str]]
    tables: NotRequired[dict[str, ShownTable]]
    # File name to title.
    figures: NotRequired[dict[str, str]]
    # runs.csv ends at its limit.
    runs_cut: NotRequired[bool]


@dataclass
class Stored:
    """One cell: its entry in the manifest, its replications in order, and its exact answers."""

    entry: CellEntry
    records: list[Record]
    exact: ExactAnswers | None

    def __post_init__(self) -> None:
        if self.entry.get("doubts"):
            self.records = [record | {"rows": [*map(_unconverged, record["rows"])]} for record in self.records]


def _unconverged(row: Row) -> Row:
    return row | {"values": row["values"] | {"converged": 0.0}} if "converged" in row["values"] else row


def describe(experiment: Experiment, results: dict[str, CellResults], status: Status) -> Manifest:
    config = experiment.config
    packages = {name: metadata.version(name) for name in ("numpy", "scipy", "numba")}
    return {
        "versions": {"simopt-cli": __version__, "python": platform.python_version()} | packages,
        "source": source_digest(),
        "name": experiment.name,
        "status": status,
        "seed": config.seed,
        "replications": config.replications,
        "overrides": experiment.document.overrides,
        "config": experiment.document.content,
        "cells": [_entry(cell, results[cell.key]) for cell in experiment.cells],
        "data": experiment.data_accounts,
        "warnings": experiment.warnings,
    }


def _entry(cell: Cell, results: CellResults) -> CellEntry:
    records, statement = results.shown, cell.setup.statement
    warnings = Counter(warning for record in records for warning in record["warnings"])
    sampled = [one for one in cell.inputs.values() if one.observations is not None and cell.algorithm.measure(1)]
    failed = sum(record.get("failed_calls", 0) for record in records)
    return {
        "labels": cell.labels,
        "numbers": cell.numbers,
        "key": results.key,
        "settings": cell.settings,
        "budget": cell.open_budget or cell.budget.dump(),
        "unit": "simulations" if cell.budget.in_simulations else cell.algorithm.unit,
        "code_hashes": cell.code_hashes
        | {name: value for record in records for name, value in record.get("imports", {}).items()},
        "data_hashes": {
            name: source.data_digest() for name, source in cell.inputs.items() if source.observations is not None
        }
        | ({"start_from": cell.earlier.digest} if cell.earlier else {}),
        "data_seen": cell.data_digest(cell.budget.last) if cell.open_budget else None,
        "findings": [*map(asdict, cell.findings)],
        "finished": len(results.finished),
        "chosen": records[0]["chosen"] if records else {},
        "warnings": dict(warnings) | dict.fromkeys([*results.doubts, *results.warnings], 0),
        "doubts": results.doubts,
        "failed_calls": failed,
        "fault": next((record["fault"] for record in records if record.get("fault")), ""),
        "coordinates": [_coordinate(one) for one in statement.space.coordinates] if statement else [],
        "constraints": [one.text for one in statement.criteria.constraints] if statement else [],
        "decision_constraints": [*dict.fromkeys(one.text for one in statement.feasible_set.relations)]
        if statement
        else [],
        "relations": _relations(cell),
        "equations": [one.text for one in statement.criteria.equations] if statement else [],
        "confirms": results.confirms,
        "shared_by": math.lcm(*(one.settings.mcmc.shared_by for one in sampled)),
        "journal": results.calls.model.journal.name if results.calls else None,
        "arguments": _arguments(cell),
        "failure": results.failure.message if results.failure else None,
    }


def _coordinate(one: Coordinate) -> CoordinateEntry:
    labels = list(map(label_of, one.values))
    entry = CoordinateEntry(
        name=one.name, kind=one.kind, values=labels, is_number=one.is_ordered, is_fixed=one.is_fixed, is_log=one.log
    )
    if math.isfinite(width := float(one.high - one.low)):
        entry["width"] = width
    if math.isfinite(one.low):
        entry["low"] = float(one.low)
    if math.isfinite(one.high):
        entry["high"] = float(one.high)
    return entry


def _relations(cell: Cell) -> list[list[Any]]:
    def written(tree: Node) -> list[Any]:
        return [tree.kind, tree.name, str(tree.number), *map(written, tree.operands)]

    relations = allowed_by(cell.problem).relations if isinstance(cell.problem, Model) else ()
    return [[written(one.tree), one.equality, one.strict] for one in relations]


def _arguments(cell: Cell) -> list[str | None]:
    """In the cell's own order, which another cell of the same model need not share."""
    if not (cell.called_model and cell.space):
        return []
    return [*(one.name for one in cell.space.coordinates), *parameter_names(cell)]


def from_store(entry: CellEntry, store: Store, replications: int) -> Stored:
    known = entry["code_hashes"]
    finished = {
        record["replication"]: record
        for record in store.records(entry["key"])
        if record["replication"] <= replications
        and record.get("data") == entry["data_seen"]
        and all(known.get(name, value) == value for name, value in record.get("imports", {}).items())
    }
    stopped = store.read(entry["key"], "stopped")
    records = [] if entry["failure"] else [finished[index] for index in sorted(finished)]
    if not records and stopped and stopped["replication"] <= replications:
        records = [stopped]
    return Stored(entry, records, store.read(entry["key"], "exact"))
