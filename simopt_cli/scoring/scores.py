"""Scores an algorithm's answers: against exact answers where they are known, else by fresh runs."""

from collections.abc import Callable
from typing import Any

import numpy as np

from simopt_cli.arrays import Array, Theta
from simopt_cli.core.algorithm import Answer
from simopt_cli.core.input_data import InputData, for_all_rows, from_quantities, true_parameters
from simopt_cli.core.means import Means, columns_of, missing_warning
from simopt_cli.core.model import Model
from simopt_cli.core.simulator import Simulator
from simopt_cli.core.statement import Statement
from simopt_cli.experiment.cell import Cell
from simopt_cli.scoring.effort import RISK_BATCHES, has_outputs, is_scored, nested_sizes
from simopt_cli.scoring.goal import Goal

Scores = dict[str, Any]
# Fresh runs support a constraint if its slack is above zero by this many standard errors: 90%, one-sided.
_SUPPORT = 1.28


class Scorer:
    def __init__(
        self, cell: Cell, data: InputData, new_simulator: Callable[[], Simulator], warn: Callable[[str], None]
    ) -> None:
        self.cell, self.data, self.new_simulator, self.warn = cell, data, new_simulator, warn
        self.goal = Goal(cell, cell.problem, data) if isinstance(cell.problem, Model) else None

    def score(self, answer: Answer, runs: int, is_last: bool) -> None:
        """Adds to an answer in natural units. What has no exact value takes `runs` fresh runs."""
        goal, quantities = self.goal, answer.quantities
        if goal is None:
            return
        solved = "x" in quantities
        x = quantities["x"] if solved else goal.problem.start
        value = goal.value(x) if solved else None
        wanted = (solved and value is None) or (is_scored(self.cell) and has_outputs(self.cell))
        if wanted and runs > 1 and goal.problem.sense != "root" and goal.theta is not None:
            self._post_replicate(goal, x, runs, answer, with_objective=solved and value is None)
        if solved:
            quantities |= self._exact(goal, x, value, quantities)
        elif not goal.measure and goal.theta is not None:
            quantities |= goal.truth.facts(x, goal.theta)
        self._judge_constraints(goal.problem.problem_statement, x, answer, is_last)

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
        doubts = [] if statement.feasible_set.allows(x) else ["the answer breaks a constraint on the decisions"]
        for number, constraint in enumerate(statement.criteria.constraints, 1):
            if f"slack_{number}" not in answer.quantities:
                return
            slack, error = answer.quantities[f"slack_{number}"], answer.stderr[f"slack_{number}"]
            if slack < -2 * error:
                doubts.append(f"the answer breaks '{constraint.text}'")
            elif not slack >= (0 if self.cell.algorithm.keeps_a_margin else _SUPPORT) * error:
                doubts.append(f"fresh runs cannot confirm '{constraint.text}'; raise `post_replications` or the budget")
        if statement.criteria.constraints or statement.feasible_set.relations:
            answer.quantities["feasible"] = answer.quantities.get("feasible", 1) * (not doubts)
        for doubt in doubts if is_last and self.cell.algorithm.solves else ():
            self.warn(doubt)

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

    def _post_replicate(self, goal: Goal, x: Array, count: int, answer: Answer, with_objective: bool) -> None:
        """On streams that no algorithm sees, and that every cell's replication of this index shares."""
        sim, columns = self.new_simulator(), dict[str, Array]()
        sim.needs_objective = with_objective
        sim.branch("post-replication")
        if has_outputs(self.cell) or not goal.risk:
            paired = with_objective and not goal.risk
            points = [x, goal.problem.start] if paired else [x]
            outputs, *start = sim.run_each(points, count, for_all_rows(goal.theta or {}), path=sim.new_path())
            if paired:
                columns = {
                    "objective": outputs.values[0],
                    "improvement": sim.sign * (start[0].values - outputs.values)[0],
                }
            columns |= columns_of(outputs, sim.statement.space)
            if np.isnan(outputs.values).any():
                answer.quantities["feasible"] = 0
                self.warn("some fresh runs of the answer failed, and its scores leave them out")
        means = Means().add(columns)
        answer.quantities |= means.means
        answer.stderr |= means.errors
        answer.shares |= means.shares
        if missing := [
            name for name in means.incomplete if name != "improvement" and "objective" not in means.incomplete
        ]:
            self.warn(missing_warning(missing))
        if goal.risk and with_objective:
            outer, inner = nested_sizes(self.cell, count)
            draws = (self.data.draw(outer, sim.rng) for _ in range(RISK_BATCHES))
            values = np.array([goal.risk.estimate(sim.run(x, inner, theta).values, None)[0] for theta in draws])
            answer.quantities["objective"] = float(values.mean())
            answer.stderr["objective"] = float(values.std(ddof=1) / np.sqrt(len(values)))
