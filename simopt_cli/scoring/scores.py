"""Scores an algorithm's answers: against exact answers where they are known, else by fresh runs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from simopt_cli.arrays import Array, Theta
from simopt_cli.core.algorithm import Answer, estimate_in
from simopt_cli.core.model import Model
from simopt_cli.core.simulator import Simulator
from simopt_cli.core.streams import Streams
from simopt_cli.errors import ConfigError, SimulatorError
from simopt_cli.experiment.cell import Cell
from simopt_cli.inputs.input_data import InputData, from_quantities, true_parameters
from simopt_cli.objective.statement import Statement
from simopt_cli.scoring.diagnosis import plan as effort
from simopt_cli.scoring.diagnosis.convergence import Diagnosis
from simopt_cli.scoring.diagnosis.examination import Examination
from simopt_cli.scoring.diagnosis.fresh_runs import FreshRuns
from simopt_cli.scoring.diagnosis.recent_runs import RecentRuns
from simopt_cli.scoring.exact.goal import Goal
from simopt_cli.space.decisions import as_json
from simopt_cli.stats.constraints import Verdict, verdict

Scores = dict[str, Any]


@dataclass(frozen=True)
class Hindsight:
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

    def score(self, answer: Answer, runs: int, hindsight: Hindsight | None) -> Diagnosis | None:
        """Adds to an answer in natural units. What has no exact value takes `runs` fresh runs.

        The last answer comes with `hindsight`, and on a user's model it is diagnosed.
        """
        goal, cell, quantities = self.goal, self.cell, answer.quantities
        if goal is None:
            return None
        solved, statement = "x" in quantities, goal.problem.problem_statement
        is_diagnosed = bool(hindsight and solved and cell.is_users_model)
        if is_diagnosed and goal.theta is None:  # a stream of real data is judged by its own last estimate
            goal = Goal(cell, goal.problem, self.data)
            goal.theta = from_quantities(cell.inputs, quantities)
        x = np.asarray(quantities["x"], dtype=float) if solved else goal.problem.start
        value = goal.value(x) if solved else None
        diagnosis = Diagnosis(x=x.tolist(), decisions=as_json(statement.space.typed(x)), sign=goal.problem.sign)
        can_run = runs > 1 and goal.theta is not None
        if can_run and goal.problem.sense != "root":
            fresh = FreshRuns(goal, self._simulator("post-replication"), answer, diagnosis, self.warn)
            self._run_afresh(fresh, x, runs, solved and value is None, hindsight)
        if solved:
            quantities |= self._exact(goal, x, value, quantities)
        elif not goal.measure and goal.theta is not None:
            quantities |= goal.truth.facts(x, goal.theta)
        self._judge_constraints(statement, x, answer, hindsight is not None)
        if not (hindsight and is_diagnosed):
            return None
        quantities.setdefault("feasible", 1)
        if "converged" not in quantities and (can_run or value is not None):
            examination = Examination(goal, self._simulator("survey"), answer, diagnosis, hindsight.trail)
            found = examination.verdict(effort.survey_calls(runs))
            quantities["converged"] = found.converged
            if found.remaining is not None and np.isfinite(found.remaining):
                diagnosis["remaining"] = found.remaining
            diagnosis["is_warned_of"] = bool(found.warnings)
            for warning in filter(None, [*found.warnings, found.on_bound]):
                self.warn(warning)
        return diagnosis

    def _simulator(self, purpose: str) -> Simulator:
        sim = self.new_simulator()
        sim.branch(purpose)
        return sim

    def _run_afresh(self, fresh: FreshRuns, x: Array, runs: int, with_objective: bool, last: Hindsight | None) -> None:
        cell, is_risky = self.cell, fresh.goal.risk is not None
        if (effort.is_scored(cell) and effort.has_outputs(cell)) or (with_objective and not is_risky):
            fresh.average(x, runs, with_objective and not is_risky, last.runs if last else None)
        with_data_share = last is not None and effort.has_data_share(cell)
        with_data_share &= bool(fresh.answer.quantities.keys() & {"x", "value"})
        if is_risky and (with_objective or with_data_share):
            fresh.over_posterior(x, self.data, effort.pairs(cell, runs), with_objective, with_data_share)
        elif with_data_share:
            # The chains' own noise does not matter here, so the replications share one posterior.
            data = InputData(cell.inputs, Streams(cell.seed, 0), self.warn)
            try:
                fresh.over_posterior(x, data, effort.pairs(cell, runs), False, True)
            except (ConfigError, SimulatorError) as error:  # the answer itself needs no posterior
                self.warn(f"the data's share of the doubt is unknown: {str(error).splitlines()[0]}")

    def _exact(self, goal: Goal, x: Array, value: float | None, quantities: Scores) -> Scores:
        scores: Scores = {} if value is None else {"objective": value}
        if value is not None and goal.start_value is not None:
            scores["improvement"] = goal.problem.sign * (goal.start_value - value)
        if goal.optimum is not None:
            scores["squared_error"] = float(np.sum((x - goal.optimum) ** 2))
        if value is not None and goal.best is not None:
            scores["gap"] = goal.problem.sign * (value - goal.best)
        if goal.measure:
            scores |= self._under_true_inputs(goal, x)
        if self.cell.algorithm.streams_data:
            scores |= self._plug_in(goal, x, from_quantities(self.cell.inputs, quantities))
        return scores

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

    def _under_true_inputs(self, goal: Goal, x: Array) -> Scores:
        true = true_parameters(self.cell.inputs)
        value = None if true is None else goal.truth.value(x, true)
        if true is None or value is None:
            return {}
        scores = {"true_objective": value}
        if (optimum := goal.truth.optimum(true)) is not None:
            scores["true_gap"] = goal.problem.sign * (value - (goal.truth.value(optimum, true) or 0))
        return scores

    def _plug_in(self, goal: Goal, x: Array, estimate: Theta | None) -> Scores:
        """The error that Song and Shanbhag print."""
        value = None if estimate is None else goal.truth.value(x, estimate)
        if estimate is None or value is None or goal.best is None:
            return {}
        return {"plug_in_error": abs(value - goal.best)} | goal.best_possible(estimate)
