"""Scores an algorithm's answers: against exact answers where they are known, else by fresh runs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.core.algorithm import Answer, Front, estimate_in
from simopt_cli.core.model import Model
from simopt_cli.core.simulator import Simulator
from simopt_cli.experiment.cell import Cell
from simopt_cli.inputs.input_data import InputData, from_quantities
from simopt_cli.objective.statement import Statement
from simopt_cli.scoring.diagnosis.convergence import Diagnosis
from simopt_cli.scoring.diagnosis.examination import Examination
from simopt_cli.scoring.diagnosis.fresh_runs import FreshRuns
from simopt_cli.scoring.diagnosis.front import ScoredFront, scored, unscored
from simopt_cli.scoring.diagnosis.plan import ScoringPlan
from simopt_cli.scoring.diagnosis.recent_runs import RecentRuns
from simopt_cli.scoring.exact.goal import Goal
from simopt_cli.space.decisions import as_json
from simopt_cli.stats.constraints import Verdict, runs_to_settle, verdict
from simopt_cli.stats.estimate import Estimate


@dataclass(frozen=True)
class RunHistory:
    """What the run that led to a last answer has seen."""

    # The calls behind each earlier answer, and its x.
    trail: list[tuple[int, Array]]
    runs: RecentRuns


class Scorer:
    def __init__(
        self, cell: Cell, data: InputData, new_simulator: Callable[[], Simulator], warn: Callable[[str], None]
    ) -> None:
        self.cell, self.data, self.new_simulator, self._warn = cell, data, new_simulator, warn
        self.warnings: list[str] = []
        self.goal = Goal(cell, cell.problem, data) if isinstance(cell.problem, Model) else None

    def warn(self, message: str) -> None:
        self.warnings.append(message)
        self._warn(message)

    def score(self, answer: Answer, runs: int, history: RunHistory | None) -> Diagnosis | None:
        """Adds to an answer in natural units. What has no exact value takes `runs` fresh runs.

        The last answer comes with `history`, and on a user's model it is diagnosed.
        """
        goal, cell, quantities = self.goal, self.cell, answer.quantities
        if goal is None or cell.algorithm.spans_bounds or answer.front:
            return None
        solved, statement = "x" in quantities, goal.problem.problem_statement
        is_diagnosed = bool(history and solved and cell.is_users_model)
        if is_diagnosed and goal.theta is None:  # a stream of real data is judged by its own last estimate
            goal = Goal(cell, goal.problem, self.data)
            goal.theta = from_quantities(cell.inputs, quantities)
        x = np.asarray(quantities["x"], dtype=float) if solved else goal.problem.start
        value = goal.value(x) if solved else None
        diagnosis = Diagnosis(x=x.tolist(), decisions=as_json(statement.space.typed(x)), sign=goal.problem.sign)
        plan = ScoringPlan.of(
            cell, goal.problem, runs * (goal.theta is not None), bool(history), solved, value is not None
        )
        scenarios = {}
        if plan.calls:
            fresh = FreshRuns(goal, self._simulator("post-replication"), answer, diagnosis, self.warn)
            fresh.follow(plan, x, history.runs if history else None)
            scenarios = fresh.scenarios
        if solved:
            quantities |= goal.scores(x, value, quantities)
        elif not goal.measure and goal.theta is not None:
            quantities |= goal.truth.facts(x, goal.theta)
        self._judge_constraints(statement, x, answer, runs, history is not None)
        if not (history and is_diagnosed):
            return None
        quantities.setdefault("feasible", 1)
        diagnosis["runners_up"] = []
        if self.warnings:
            diagnosis["fresh_warnings"] = list(self.warnings)
        if plan.survey and "converged" not in quantities:
            examination = Examination(goal, self._simulator("survey"), answer, diagnosis, history.trail, scenarios)
            found = examination.convergence(plan)
            quantities["converged"], diagnosis["is_warned_of"] = found.converged, bool(found.warnings)
            if found.remaining is not None and np.isfinite(found.remaining):
                diagnosis["remaining"] = found.remaining
            for warning in filter(None, [*found.warnings, found.on_bound]):
                self.warn(warning)
        return diagnosis

    def score_front(self, front: Front, runs: int) -> ScoredFront:
        sim = self._simulator("post-replication")
        return scored(front, sim, runs, self.warn) if runs > 1 else unscored(front, sim.statement)

    def confirm(self, answer: Answer, runs: int) -> dict[str, list[float | None]]:
        """Scores a solution once more, on runs that took no part in choosing it. Returns the outputs at the start."""
        goal, x = self.goal, answer.quantities["x"]
        assert goal is not None
        plan = ScoringPlan.of(self.cell, goal.problem, runs, False, True, goal.value(x) is not None)
        found = Diagnosis(x=[], decisions={}, sign=goal.problem.sign)
        FreshRuns(goal, self._simulator("confirmation"), answer, found, self.warn).follow(plan, x, RecentRuns())
        self._judge_constraints(goal.problem.problem_statement, x, answer, runs, True)
        answer.quantities.setdefault("feasible", 1)
        return found.get("start", {})

    def _simulator(self, purpose: str) -> Simulator:
        sim = self.new_simulator()
        sim.branch(purpose)
        return sim

    def _judge_constraints(self, statement: Statement, x: Array, answer: Answer, runs: int, is_last: bool) -> None:
        broken = [] if statement.feasible_set.allows(x) else ["the answer breaks a constraint on the decisions"]
        unconfirmed = []
        for number, constraint in enumerate(statement.criteria.constraints, 1):
            if f"slack_{number}" not in answer.quantities:
                return
            found = verdict(slack := estimate_in(answer, f"slack_{number}"))
            if found == Verdict.IS_BROKEN:
                broken.append(f"the answer breaks '{constraint.text}'")
            elif found != Verdict.HOLDS:
                unconfirmed.append(self._unconfirmed(constraint.text, slack, runs, answer))
        if statement.criteria.constraints or statement.feasible_set.relations:
            answer.quantities["feasible"] = answer.quantities.get("feasible", 1) * (not broken and not unconfirmed)
        # A scenario that breaks a constraint is a finding, and no fault.
        for warning in [*broken * self.cell.algorithm.solves, *unconfirmed] if is_last else ():
            self.warn(warning)

    def _unconfirmed(self, text: str, slack: Estimate, runs: int, answer: Answer) -> str:
        is_fresh = self.cell.algorithm.solves or not self.cell.algorithm.sees_all_decisions
        runs, key = (runs, "`post_replications`") if is_fresh else (answer.calls or answer.step, "the budget")
        cause, needed = f"{'fresh' if is_fresh else 'the'} runs cannot confirm '{text}'", runs_to_settle(slack, runs)
        if not slack.value:
            return (
                f"{cause}, which has no slack. No number of runs shows a chance to be 0; allow a little, or raise {key}"
            )
        count = f"about {needed:,}" if needed else f"more than {runs:,}"
        outcome = "would" if slack.value > 0 else "would tell, and may well show it to be broken"
        return f"{cause}; {count} {outcome}, so raise {key}"
