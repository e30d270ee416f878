"""Scores an algorithm's answers: against exact answers where they are known, else by fresh runs."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from simopt_cli.arrays import Array, Theta
from simopt_cli.core.input_data import InputData, for_all_rows, from_quantities, nominal_parameters, true_parameters
from simopt_cli.core.problem import Model
from simopt_cli.core.risk import Risk
from simopt_cli.core.simulator import Simulator
from simopt_cli.experiment.cell import Cell
from simopt_cli.scoring.effort import RISK_BATCHES, nested_sizes

Scores = dict[str, Any]


class Goal:
    """The exact function that a cell's algorithm is meant to optimise or estimate, in one replication."""

    def __init__(self, cell: Cell, problem: Model, data: InputData) -> None:
        self.cell, self.problem, self.data, self.truth = cell, problem, data, problem.truth()
        self.measure = cell.algorithm.measure(problem.sign)
        self.risk: Risk | None = self.measure if self.measure and self.measure.name != "plug_in" else None

    @cached_property
    def theta(self) -> Theta | None:
        """None for a stream of real data, which has no truth."""
        if self.measure:
            return self.data.estimate
        if self.cell.algorithm.streams_data:
            return true_parameters(self.cell.inputs)
        return nominal_parameters(self.cell.inputs)

    def value(self, x: Array) -> float | None:
        if self.risk:
            return self.truth.risk(x, self.risk, self.data.summaries)
        return None if self.theta is None else self.truth.value(x, self.theta)

    def gradient(self, x: Array) -> Array | None:
        if not self.risk:
            return None if self.theta is None else self.truth.gradient(x, self.theta)
        if self.value(x) is None:
            return None
        steps = np.diag(self.truth.risk_step * self.problem.feasible.scale(x))
        return np.array(
            [((self.value(x + step) or 0) - (self.value(x - step) or 0)) / (2 * step.sum()) for step in steps]
        )

    @cached_property
    def optimum(self) -> Array | None:
        if self.risk:
            return self.truth.risk_optimum(self.risk, self.data.summaries)
        return None if self.theta is None else self.truth.optimum(self.theta)

    @cached_property
    def best(self) -> float | None:
        return None if self.optimum is None else self.value(self.optimum)

    def best_possible(self, estimate: Theta) -> Scores:
        """x_k*, the optimum under an estimate, which no effort could improve on, with both of its errors."""
        x = self.truth.optimum(estimate)
        if x is None or self.best is None:
            return {}
        gap = self.problem.sign * ((self.value(x) or 0) - self.best)
        return {
            "best_x": x,
            "best_gap": gap,
            "best_plug_in_error": abs((self.truth.value(x, estimate) or 0) - self.best),
        }


class Scorer:
    def __init__(self, cell: Cell, data: InputData, new_simulator: Callable[[], Simulator]) -> None:
        self.cell, self.data, self.new_simulator = cell, data, new_simulator
        self.goal = Goal(cell, cell.problem, data) if isinstance(cell.problem, Model) else None

    def score(self, quantities: dict[str, Any], runs: int) -> tuple[Scores, Scores]:
        """New quantities, and the standard errors of those that took `runs` fresh runs."""
        goal = self.goal
        if goal is None:
            return {}, {}
        if "x" not in quantities:
            return ({} if goal.measure or goal.theta is None else goal.truth.facts(goal.problem.start, goal.theta)), {}
        x, scores, errors = quantities["x"], {}, {}
        value = goal.value(x)
        if value is not None:
            scores["objective"] = value
        elif runs > 1 and goal.problem.sense != "root" and goal.theta is not None:
            scores["objective"], errors["objective"] = self._post_replicate(goal, x, runs)
        if goal.optimum is not None:
            scores["squared_error"] = float(np.sum((x - goal.optimum) ** 2))
        if value is not None and goal.best is not None:
            scores["gap"] = goal.problem.sign * (value - goal.best)
        if goal.measure:
            scores |= self._under_true_inputs(goal, x)
        if self.cell.algorithm.streams_data:
            scores |= self._plug_in(goal, x, from_quantities(self.cell.inputs, quantities))
        return scores, errors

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

    def _post_replicate(self, goal: Goal, x: Array, count: int) -> tuple[float, float]:
        """On streams that no algorithm sees, and that every cell's replication of this index shares."""
        sim = self.new_simulator()
        sim.branch("post-replication")
        if goal.risk:
            outer, inner = nested_sizes(self.cell, count)
            draws = (self.data.draw(outer, sim.rng) for _ in range(RISK_BATCHES))
            values = np.array([goal.risk.estimate(sim.run(x, inner, theta).values, None)[0] for theta in draws])
        else:
            values = sim.run(x, count, for_all_rows(goal.theta or {}), path=sim.new_path()).values[0]
        return float(values.mean()), float(values.std(ddof=1) / np.sqrt(len(values)))
