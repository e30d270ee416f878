"""What a run records about itself: enough to repeat it, and to build its report again. No times, no machine paths."""

import platform
from collections import Counter
from dataclasses import asdict
from importlib import metadata
from typing import Any

from simopt_cli import __version__
from simopt_cli.config.cell import Cell
from simopt_cli.config.experiment import Experiment
from simopt_cli.engine.schedule import Work
from simopt_cli.engine.store import Store
from simopt_cli.files import source_digest
from simopt_cli.report.summary import Stored


def provenance() -> dict[str, Any]:
    packages = {name: metadata.version(name) for name in ("numpy", "scipy", "numba")}
    return {
        "versions": {"simopt-cli": __version__, "python": platform.python_version()} | packages,
        "source": source_digest(),
    }


def describe(experiment: Experiment, works: dict[str, Work], status: str) -> dict[str, Any]:
    config = experiment.config
    return provenance() | {
        "name": experiment.name,
        "status": status,
        "seed": config.seed,
        "replications": config.replications,
        "overrides": experiment.document.overrides,
        "config": experiment.document.content,
        "cells": [_entry(cell, works[cell.key]) for cell in experiment.cells],
    }


def _entry(cell: Cell, work: Work) -> dict[str, Any]:
    records = [work.finished[index] for index in sorted(work.finished)] or [*filter(None, [work.stopped])]
    return {
        "labels": cell.labels,
        "numbers": cell.numbers,
        "key": cell.key,
        "settings": cell.settings,
        "budget": cell.open_budget or cell.budget.dump(),
        "unit": "simulations" if cell.budget.in_simulations else cell.algorithm.unit,
        "code_hashes": cell.code_hashes
        | {name: value for record in records for name, value in record.get("imports", {}).items()},
        "data_hashes": {
            name: source.data_digest() for name, source in cell.inputs.items() if source.observations is not None
        },
        "data_seen": cell.data_digest(cell.budget.last) if cell.open_budget else None,
        "findings": [asdict(finding) for finding in cell.findings],
        "finished": len(work.finished),
        "chosen": records[0]["chosen"] if records else {},
        "warnings": dict(Counter(warning for record in records for warning in record["warnings"])),
        "failure": work.failure and work.failure.message,
    }


def in_memory(entry: dict[str, Any], work: Work) -> Stored:
    return _stored(entry, work.finished, work.stopped, work.exact)


def from_store(entry: dict[str, Any], store: Store, replications: int) -> Stored:
    known = entry["code_hashes"]
    finished = {
        record["replication"]: record
        for record in store.records(entry["key"])
        if record["replication"] <= replications
        and record.get("data") == entry["data_seen"]
        and all(known.get(name, value) == value for name, value in record.get("imports", {}).items())
    }
    stopped = store.read(entry["key"], "stopped")
    usable = stopped and stopped["replication"] <= replications
    return _stored(entry, finished, stopped if usable else None, store.read(entry["key"], "exact"))


def _stored(entry: dict[str, Any], finished: dict[int, Any], stopped: Any, exact: Any) -> Stored:
    """A failed cell shows nothing: its surviving replications would be a biased sample."""
    records = [finished[index] for index in sorted(finished)] or [*filter(None, [stopped])]
    return Stored(entry, [] if entry["failure"] else records, exact)
