"""Scores an algorithm's answers: against exact answers where they are known, else by fresh runs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.core.algorithm import Answer, estimate_in
from simopt_cli.core.model import Model
from simopt_cli.core.simulator import Simulator
from simopt_cli.experiment.cell import Cell
from simopt_cli.inputs.input_data import InputData, from_quantities
from simopt_cli.objective.statement import Statement
from simopt_cli.scoring.diagnosis.convergence import Diagnosis
from simopt_cli.scoring.diagnosis.examination import Examination
from simopt_cli.scoring.diagnosis.fresh_runs import FreshRuns
from simopt_cli.scoring.diagnosis.plan import ScoringPlan
from simopt_cli.scoring.diagnosis.recent_runs import RecentRuns
from simopt_cli.scoring.exact.goal import Goal
from simopt_cli.space.decisions import as_json
from simopt_cli.stats.constraints import Verdict, verdict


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
        self.cell, self.data, self.new_simulator, self.warn = cell, data, new_simulator, warn
        self.goal = Goal(cell, cell.problem, data) if isinstance(cell.problem, Model) else None

    def score(self, answer: Answer, runs: int, history: RunHistory | None) -> Diagnosis | None:
        """Adds to an answer in natural units. What has no exact value takes `runs` fresh runs.

        The last answer comes with `history`, and on a user's model it is diagnosed.
        """
        goal, cell, quantities = self.goal, self.cell, answer.quantities
        if goal is None:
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
        if plan.calls:
            fresh = FreshRuns(goal, self._simulator("post-replication"), answer, diagnosis, self.warn)
            fresh.follow(plan, x, history.runs if history else None)
        if solved:
            quantities |= goal.scores(x, value, quantities)
        elif not goal.measure and goal.theta is not None:
            quantities |= goal.truth.facts(x, goal.theta)
        self._judge_constraints(statement, x, answer, history is not None)
        if not (history and is_diagnosed):
            return None
        quantities.setdefault("feasible", 1)
        if plan.survey and "converged" not in quantities:
            found = Examination(goal, self._simulator("survey"), answer, diagnosis, history.trail).convergence(plan)
            quantities["converged"], diagnosis["is_warned_of"] = found.converged, bool(found.warnings)
            if found.remaining is not None and np.isfinite(found.remaining):
                diagnosis["remaining"] = found.remaining
            for warning in filter(None, [*found.warnings, found.on_bound]):
                self.warn(warning)
        return diagnosis

    def _simulator(self, purpose: str) -> Simulator:
        sim = self.new_simulator()
        sim.branch(purpose)
        return sim

    def _judge_constraints(self, statement: Statement, x: Array, answer: Answer, is_last: bool) -> None:
        warnings = [] if statement.feasible_set.allows(x) else ["the answer breaks a constraint on the decisions"]
        for number, constraint in enumerate(statement.criteria.constraints, 1):
            if f"slack_{number}" not in answer.quantities:
                return
            found = verdict(estimate_in(answer, f"slack_{number}"))
            if found == Verdict.IS_BROKEN:
                warnings.append(f"the answer breaks '{constraint.text}'")
            elif found != Verdict.HOLDS:
                warnings.append(
                    f"fresh runs cannot confirm '{constraint.text}'; raise `post_replications` or the budget"
                )
        if statement.criteria.constraints or statement.feasible_set.relations:
            answer.quantities["feasible"] = answer.quantities.get("feasible", 1) * (not warnings)
        for warning in warnings if is_last and self.cell.algorithm.solves else ():
            self.warn(warning)
