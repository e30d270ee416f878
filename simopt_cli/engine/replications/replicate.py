"""One replication: run the algorithm, keep its answer at each checkpoint, and score those answers."""

import math
import time
from dataclasses import dataclass, field, replace

import numpy as np

from simopt_cli.arrays import Array, flatten
from simopt_cli.core.algorithm import Answer, estimate_in
from simopt_cli.core.simulator import Share, Simulator
from simopt_cli.engine.calls.attempt import simulator_of
from simopt_cli.engine.calls.cell_calls import StoredCalls
from simopt_cli.engine.calls.doubts import NO_NOISE, SEEDS_COMPARED
from simopt_cli.engine.calls.entries import Entry
from simopt_cli.engine.calls.executor import Executor
from simopt_cli.engine.calls.server import CallServer
from simopt_cli.engine.replications.recorder import Recorder
from simopt_cli.engine.replications.records import Confirmation, Record, ResumePoint, Row, add_to_row
from simopt_cli.engine.workers.messages import Channel
from simopt_cli.errors import BudgetSpent, SettingError, Stopped
from simopt_cli.experiment.cell import Cell
from simopt_cli.scoring.diagnosis import front as scoring_of_fronts
from simopt_cli.scoring.diagnosis.plan import confirming_runs, post_replications
from simopt_cli.scoring.diagnosis.profiles import profiles_of
from simopt_cli.scoring.diagnosis.recent_runs import RecentRuns
from simopt_cli.scoring.scores import RunHistory, Scorer
from simopt_cli.space.naming import with_names
from simopt_cli.space.view import View
from simopt_cli.user_code.function import LOADED

_REPORT_SECONDS = 0.4


@dataclass(frozen=True)
class Past:
    """What earlier runs left of a replication."""

    # The replication over a shorter start of its data.
    record: Record | None = None
    calls: StoredCalls = field(default_factory=StoredCalls)
    fatal: dict[bytes, str] = field(default_factory=dict)
    # It is finished, and all that is left is to confirm it.
    to_confirm: Record | None = None


@dataclass(frozen=True)
class Progress:
    calls: int
    # Of the algorithm's budget.
    share: float
    so_far: Record


class Replication:
    def __init__(
        self,
        cell: Cell,
        index: int,
        channel: Channel,
        past: Past,
        executor: Executor | None,
        share: Share | None = None,
    ) -> None:
        """With no `executor` the model is called directly, and its first fault is raised as it is."""
        self.cell, self.index, self.channel, self._to_confirm = cell, index, channel, past.to_confirm
        self._is_deterministic = "deterministic" in cell.offers
        self.server: CallServer | None = None
        if executor:
            self.server = CallServer(
                executor, index, past.calls, past.fatal, channel.tell, self._tick, self._is_deterministic
            )
        self.sim = self._simulator(cell.budget.last if cell.budget.in_simulations else math.inf, cell.view)
        self._recent: RecentRuns | None = None
        if cell.is_users_model and cell.algorithm.solves and not cell.algorithm.streams_data:
            self._recent = RecentRuns()
            self.sim.on_runs = self._recent.add
        self.sim.share = share
        self.resumed_at, self.resumed_rows = _resume(cell, self.sim, past.record)
        self.recorder = Recorder(
            cell.budget, [end for end in reversed(cell.budget.checkpoints) if end > self.resumed_at]
        )
        self._reported = time.monotonic()
        self._own_warnings: list[str] = []
        self._doubts: list[str] = []
        self._front: scoring_of_fronts.ScoredFront | None = None
        self._watched: dict[str, Array] = {}

    def _simulator(self, call_limit: float = math.inf, view: View | None = None) -> Simulator:
        return simulator_of(self.cell, self.index, self.server, call_limit=call_limit, tick=self._tick, view=view)

    @property
    def calls(self) -> int:
        return self.server.served if self.server else self.sim.calls

    def run(self) -> Record:
        """A record with `stopped` set is incomplete."""
        budget, recorder = self.cell.budget, self.recorder
        if self._to_confirm:
            return self._confirmed(self._to_confirm)
        if not self.cell.algorithm.streams_data and not self.cell.algorithm.measure(1):
            self.sim.data.warn_of_estimates()
        if not (self.cell.algorithm.solves or self.cell.algorithm.spans_bounds):
            self._watch_series(None)
        try:
            recorder.follow(map(self._counted, self.cell.algorithm.run(self.sim, budget)), self.sim)
        except BudgetSpent:
            pass
        except Stopped:
            return self._scored(recorder.so_far(), stopped=True)
        if budget.in_simulations:
            recorder.keep(math.inf)
        if not any(answer.step for _, answer in recorder.kept):
            raise SettingError((), f"the budget of {budget.last:,} is too small for one step")
        return self._scored(recorder.kept, stopped=False)

    def _confirmed(self, record: Record) -> Record:
        calls = int(record["rows"][-1]["values"]["simulations"] or 0)
        answer = Answer(self.cell.budget.last, {"x": np.array(record["diagnosis"]["x"])}, calls=calls)
        if self.server:
            self.server.purpose = "scoring"
        scorer = Scorer(self.cell, self.sim.data, self._simulator, self.sim.warn)
        try:
            start = scorer.confirm(answer, confirming_runs(self.cell, calls))
        except Stopped:
            return self.so_far()
        row = self._row(answer.step, answer)
        return record | {"confirmation": Confirmation(row=row, start=start, warnings=self.sim.warnings)}

    def _counted(self, answer: Answer) -> Answer:
        if self.server and self.server.goes_on_after_faults:
            answer.quantities = answer.quantities | {"failed_calls": self.server.failed}
        return answer

    def so_far(self) -> Record:
        """Without scores, so it runs nothing."""
        return self._record(
            [self._row(end, self._natural(answer)) for end, answer in self.recorder.so_far()], stopped=True
        )

    def _scored(self, answers: list[tuple[int, Answer]], stopped: bool) -> Record:
        scorer, rows, diagnosis = Scorer(self.cell, self.sim.data, self._simulator, self.sim.warn), [], None
        self._own_warnings = list(self.sim.warnings)
        if self.server:
            self.server.purpose = "scoring"
        for checkpoint, kept in answers:
            answer, is_last = self._natural(kept), checkpoint == self.cell.budget.last
            unscored = self._row(checkpoint, answer)["values"] if is_last and self.cell.open_budget else {}
            try:
                runs = 0 if stopped else post_replications(self.cell, checkpoint, self.sim.calls)
                if is_last and answer.front:
                    self._front = scorer.score_front(answer.front, runs)
                    answer.quantities["designs"] = len(self._front["designs"])
                elif is_last and not self.cell.algorithm.spans_bounds:
                    self._watch_series(answer.quantities.get("x"))
                diagnosis = scorer.score(answer, runs, self._history() if is_last else None)
                if is_last and not stopped:
                    self._look_for_noise(answer)
            except Stopped:
                stopped = True
            rows.append(self._row(checkpoint, answer))
            if unscored and diagnosis:
                rows[-1]["scored"] = [name for name in rows[-1]["values"] if name not in unscored]
        record = self._record(rows, stopped)
        if diagnosis and not stopped:
            record["diagnosis"] = diagnosis
        if self.server and self.cell.called_model and not stopped:
            seen = {point: self.server.series.at(x) for point, x in self._watched.items()}
            if series := profiles_of(seen, self.cell.called_model.problem_statement.criteria.outputs):
                record["series"] = series
        return record

    def _watch_series(self, solution: Array | None) -> None:
        """The report shows those of the first replication, or of the one that it recommends."""
        if self.server and self.cell.called_model and (self.index == 1 or solution is not None):
            self._watched = {"start": self.cell.called_model.start} | (
                {} if solution is None else {"solution": solution}
            )
            for x in self._watched.values():
                self.server.series.watch(x)

    def _history(self) -> RunHistory:
        """Not of a stream, which must end alike whether or not it was resumed."""
        if self._recent is None:
            return RunHistory([], RecentRuns())
        answers = [self._natural(answer) for answer in self.recorder.trail if "x" in answer.quantities]
        return RunHistory([(one.calls or 0, np.asarray(one.quantities["x"], float)) for one in answers], self._recent)

    def _look_for_noise(self, answer: Answer) -> None:
        """Mostly the calls already made settle it. Else the first replication makes a few more."""
        draws = "draws" in self.cell.offers
        # An estimate from equal runs of a model that draws has a warning of its own.
        if (
            self.server is None
            or self._is_deterministic
            or self.index > 1
            or (draws and not self.cell.algorithm.solves)
        ):
            return
        sim = self._simulator()
        sim.needs_objective = False
        sim.branch("noise")
        for calls in (2, SEEDS_COMPARED - 2):
            if not draws and self.server.shows_noise() is None:
                sim.run_each([answer.quantities.get("x", sim.x)] * calls, 1)
        if self.server.shows_noise() is False:
            self._doubts.append(NO_NOISE)

    def _natural(self, answer: Answer) -> Answer:
        """A copy, in the problem's own coordinates."""
        quantities, errors, biases = dict(answer.quantities), dict(answer.stderr), answer.biases
        errors |= {name: np.hypot(errors[name], bias) for name, bias in biases.items()}
        if self.cell.view:
            biases = self.cell.view.in_natural_units(quantities, biases)[1]
            quantities, errors = self.cell.view.in_natural_units(quantities, errors)
        return replace(answer, quantities=quantities, stderr=errors, estimates=dict(answer.estimates), biases=biases)

    def _row(self, checkpoint: int, answer: Answer) -> Row:
        space = self.cell.space
        values = flatten(with_names(answer.quantities, space) | {"simulations": answer.calls})
        row = Row(budget=checkpoint, values=values, stderr=flatten(with_names(answer.stderr, space, errors=True)))
        if answer.biases:
            row["bias"] = flatten(with_names(answer.biases, space, errors=True))
        # Several replications are paired by themselves, but any may be the one that is recommended.
        for name in answer.shares | answer.estimates:
            add_to_row(row, name, estimate_in(answer, name), with_shares=self.index == 1 or "converged" in values)
        return row

    def _record(self, rows: list[Row], stopped: bool) -> Record:
        cell, sim, server = self.cell, self.sim, self.server
        rows, warnings, chosen = [*self.resumed_rows, *rows], list(sim.warnings), dict(sim.chosen)
        record = Record(replication=self.index, rows=rows, warnings=warnings, chosen=chosen, stopped=stopped)
        if self._doubts:
            record["doubts"] = self._doubts
        if self.recorder.latest and (front := self.recorder.latest.front):
            record["front"] = self._front or scoring_of_fronts.unscored(front, sim.statement)
        if sim.details:
            record["details"] = sim.details
        if cell.runs_user_code:
            record["imports"] = server.executor.files()[0] if server and not cell.likelihoods else LOADED.sources()
        if server and server.failed:
            record["failed_calls"], record["fault"] = server.failed, server.first_fault
        if cell.open_budget:
            record["data"] = cell.data_digest(cell.budget.last)
            record["resume"] = [self._resume_point(answer) for answer in self.recorder.resumable]
        return record

    def _resume_point(self, answer: Answer) -> ResumePoint:
        epoch, calls, data = answer.step, answer.calls or 0, self.cell.data_digest(answer.step)
        return ResumePoint(epoch=epoch, data=data, calls=calls, state=answer.state, warnings=self._own_warnings)

    def _tick(self) -> None:
        """Runs before each batch and between slow calls."""
        if time.monotonic() - self._reported > _REPORT_SECONDS:
            budget, latest = self.cell.budget, self.recorder.latest
            steps = latest.step if latest else 0
            done = self.calls if budget.in_simulations else steps
            self.channel.tell(Progress(self.calls, min(done / budget.last, 1), self.so_far()))
            self._reported = time.monotonic()
        if self.channel.stop_asked():
            raise Stopped

    def close(self, finished: bool) -> Entry | None:
        """The listing of its calls, if it has finished."""
        if self.server and not finished:
            self.server.save()
        return self.server.listing(bool(self.resumed_at or self._to_confirm)) if self.server and finished else None


def replicate(cell: Cell, index: int, channel: Channel | None = None) -> Record:
    """In this process, and with no journal."""
    return Replication(cell, index, channel or Channel(), Past(), None).run()


def _resume(cell: Cell, sim: Simulator, earlier: Record | None) -> tuple[int, list[Row]]:
    """The epochs already done, and their rows."""
    checkpoints = set(cell.budget.checkpoints)
    for point in reversed(earlier["resume"] if earlier else []):
        epoch = point["epoch"]
        if earlier and epoch < cell.budget.last and point["data"] == cell.data_digest(epoch):
            sim.resumed, sim.calls, sim.warnings = point["state"], point["calls"], list(point["warnings"])
            sim.chosen = dict(earlier["chosen"])
            rows = [row for row in earlier["rows"] if row["budget"] <= epoch]
            return epoch, [_unscored(row) for row in rows if row["budget"] in checkpoints]
    return 0, []


def _unscored(row: Row) -> Row:
    if "scored" not in row:
        return row
    values = {name: value for name, value in row["values"].items() if name not in row["scored"]}
    return Row(budget=row["budget"], values=values, stderr={k: v for k, v in row["stderr"].items() if k in values})
