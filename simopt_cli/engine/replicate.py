"""One replication: run the algorithm, keep its answer at each checkpoint, and score those answers."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from simopt_cli.arrays import flatten
from simopt_cli.core.algorithm import Answer
from simopt_cli.core.simulator import Simulator
from simopt_cli.core.streams import Streams
from simopt_cli.engine.records import Record, ResumePoint, Row
from simopt_cli.errors import BudgetSpent, SettingError, Stopped
from simopt_cli.experiment.cell import Cell
from simopt_cli.scoring.scores import Scorer
from simopt_cli.settings.budget import Budget
from simopt_cli.user_code.function import LOADED

# With more checkpoints than this, only the last answer gets post-replications.
_POST_REPLICATED = 20


@dataclass
class Recorder:
    budget: Budget
    checkpoints: list[int]
    kept: list[tuple[int, Answer]] = field(default_factory=list)
    latest: Answer | None = None
    # The last epoch may still gain rows, so the one before it is kept too.
    resumable: list[Answer] = field(default_factory=list)

    def follow(self, answers: Iterator[Answer], sim: Simulator) -> None:
        for answer in answers:
            calls = answer.calls = sim.calls if answer.calls is None else answer.calls
            if self.budget.in_simulations:
                self.keep(calls - 1)
            self.latest = answer
            if answer.state is not None:
                self.resumable = [*self.resumable[-1:], answer]
            if answer.final or not self.budget.in_simulations:
                self.keep(math.inf if answer.final else answer.step)
            if not self.checkpoints:
                return

    def keep(self, reached: float) -> None:
        while self.checkpoints and self.checkpoints[-1] <= reached:
            checkpoint = self.checkpoints.pop()
            if self.latest is not None:
                self.kept.append((checkpoint, self.latest))

    def keep_latest(self) -> None:
        """The answer so far, under the budget that it really used."""
        if self.latest is not None and self.latest.step:
            reached = self.latest.calls or 0 if self.budget.in_simulations else self.latest.step
            if not self.kept or self.kept[-1][0] < reached:
                self.kept.append((reached, self.latest))


def replicate(
    cell: Cell, index: int, should_stop: Callable[[], bool] = lambda: False, earlier: Record | None = None
) -> Record:
    """A record with `stopped` set is incomplete. `earlier` is this replication over a shorter start of its data."""
    budget, streams = cell.budget, Streams(cell.seed, index)
    limit = budget.last if budget.in_simulations else math.inf
    sim = Simulator(cell.problem, cell.inputs, streams, cell.offers, limit, should_stop)
    done, rows = _resume(cell, sim, earlier)
    recorder = Recorder(budget, [checkpoint for checkpoint in reversed(budget.checkpoints) if checkpoint > done])
    stopped = False
    try:
        recorder.follow(cell.algorithm.run(sim, budget), sim)
    except BudgetSpent:
        pass
    except Stopped:
        stopped = True
        recorder.keep_latest()
    if budget.in_simulations and not stopped:
        recorder.keep(math.inf)
    if not (stopped or any(answer.step for _, answer in recorder.kept)):
        raise SettingError((), f"the budget of {budget.last:,} is too small for one step")
    scorer = Scorer(cell, streams, sim.data, should_stop)
    for checkpoint, answer in recorder.kept:
        simulate = not stopped and (len(budget.checkpoints) <= _POST_REPLICATED or checkpoint == budget.last)
        try:
            scores, errors = scorer.score(answer.quantities, simulate)
        except Stopped:
            stopped, scores, errors = True, {}, {}
        values = flatten(answer.quantities | scores | {"simulations": answer.calls})
        rows.append(Row(budget=checkpoint, values=values, stderr=flatten(answer.stderr | errors)))
    record = Record(replication=index, rows=rows, warnings=sim.warnings, chosen=sim.chosen, stopped=stopped)
    if cell.runs_user_code:
        record["imports"] = LOADED.sources()
    if cell.open_budget:
        record["data"] = cell.data_digest(budget.last)
        record["resume"] = [
            ResumePoint(
                epoch=answer.step, data=cell.data_digest(answer.step), calls=answer.calls or 0, state=answer.state
            )
            for answer in recorder.resumable
        ]
    return record


def _resume(cell: Cell, sim: Simulator, earlier: Record | None) -> tuple[int, list[Row]]:
    """The epochs already done, and their rows."""
    for point in reversed(earlier["resume"] if earlier else []):
        epoch = point["epoch"]
        if earlier and epoch < cell.budget.last and point["data"] == cell.data_digest(epoch):
            sim.resumed, sim.calls, sim.warnings = point["state"], point["calls"], list(earlier["warnings"])
            sim.chosen = dict(earlier["chosen"])
            wanted = np.isin([row["budget"] for row in earlier["rows"]], cell.budget.checkpoints)
            return epoch, [
                row for row, keep in zip(earlier["rows"], wanted, strict=True) if keep and row["budget"] <= epoch
            ]
    return 0, []
