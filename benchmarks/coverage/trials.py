"""Runs one replication at each seed, and judges what it states."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simopt_cli.engine.calls.executor import Executor
from simopt_cli.engine.calls.model_check import ModelCheck
from simopt_cli.engine.replications.records import estimate_in_row
from simopt_cli.engine.replications.replicate import Past, Replication
from simopt_cli.engine.workers.messages import Channel
from simopt_cli.experiment.cell import Cell
from simopt_cli.experiment.config import load

# From the last row of a record: whether what it states is true, or None if it states nothing.
Judge = Callable[[dict], bool | None]


@dataclass(frozen=True)
class Outcome:
    is_kept: bool | None
    warnings: list[str]
    calls: int


def covers(quantity: str, least: float, most: float | None = None, slack: float = 1e-9) -> Judge:
    """The printed interval meets the true values from `least` to `most`. One open end still states something."""

    def judge(row: dict) -> bool | None:
        low, high = estimate_in_row(row, quantity).interval()
        if not (np.isfinite(low) or np.isfinite(high)):
            return None
        return bool(low - slack <= (least if most is None else most) and least <= high + slack)

    return judge


def prepared(config: dict) -> Cell:
    """With what the trial call of a run would find."""
    cell = load(config).cells[0]
    cell.offers = ModelCheck()(cell, Channel()).offers_of(cell)
    return cell


def record_of(cell: Cell) -> dict:
    return Replication(cell, 1, Channel(), Past(), cell.called_model and Executor(cell.called_model)).run()


def outcome(record: dict, judge: Judge) -> Outcome:
    row = record["rows"][-1]
    return Outcome(judge(row), record["warnings"], row["values"]["simulations"])
