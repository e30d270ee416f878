"""The exact function behind a cell, and a solution's scores against it."""

from functools import cached_property
from typing import Any

import numpy as np

from simopt_cli.arrays import Array, Theta
from simopt_cli.core.model import Model
from simopt_cli.core.problem import Truth
from simopt_cli.experiment.cell import Cell
from simopt_cli.inputs.input_data import InputData, from_quantities, nominal_parameters, true_parameters
from simopt_cli.objective.risk import Risk


class Goal:
    """The exact function that a cell's algorithm is meant to optimise or estimate, in one replication."""

    def __init__(self, cell: Cell, problem: Model, data: InputData) -> None:
        self.cell, self.problem, self.data, self.truth = cell, problem, data, truth_of(problem)
        self.measure = cell.algorithm.measure(problem.sign)
        self.risk = risk_of(cell, problem)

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
            return None if self.data.is_censored else self.truth.risk(x, self.risk, self.data.summaries)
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
            return None if self.data.is_censored else self.truth.risk_optimum(self.risk, self.data.summaries)
        return None if self.theta is None else self.truth.optimum(self.theta)

    @cached_property
    def start_value(self) -> float | None:
        return self.value(self.problem.start)

    @cached_property
    def best(self) -> float | None:
        return None if self.optimum is None else self.value(self.optimum)

    def scores(self, x: Array, value: float | None, quantities: dict[str, Any]) -> dict[str, Any]:
        """What is known exactly of a solution x with this `value`."""
        scores: dict[str, Any] = {} if value is None else {"objective": value}
        if value is not None and self.start_value is not None:
            scores["improvement"] = self.problem.sign * (self.start_value - value)
        if self.optimum is not None:
            scores["squared_error"] = float(np.sum((x - self.optimum) ** 2))
        if value is not None and self.best is not None:
            scores["gap"] = self.problem.sign * (value - self.best)
        true = true_parameters(self.cell.inputs) if self.measure else None
        if true is not None and (under_truth := self.truth.value(x, true)) is not None:
            scores["true_objective"] = under_truth
            if (optimum := self.truth.optimum(true)) is not None:
                scores["true_gap"] = self.problem.sign * (under_truth - (self.truth.value(optimum, true) or 0))
        estimate = from_quantities(self.cell.inputs, quantities) if self.cell.algorithm.streams_data else None
        if estimate is not None and self.best is not None and (plug_in := self.truth.value(x, estimate)) is not None:
            # The error in the "best possible" row of Song and Shanbhag.
            scores |= {"plug_in_error": abs(plug_in - self.best)} | self.best_possible(estimate)
        return scores

    def best_possible(self, estimate: Theta) -> dict[str, Any]:
        """x_k*, the optimum under an estimate, which no effort could improve on, with both of its errors."""
        x = self.truth.optimum(estimate)
        if x is None or self.best is None:
            return {}
        gap = self.problem.sign * ((self.value(x) or 0) - self.best)
        error = abs((self.truth.value(x, estimate) or 0) - self.best)
        return {"best_x": x, "best_gap": gap, "best_plug_in_error": error}


def risk_of(cell: Cell, problem: Model) -> Risk | None:
    """The measure over the posterior that the cell aims at, if any."""
    measure = cell.algorithm.measure(problem.sign)
    return measure if measure and measure.name != "plug_in" else None


def truth_of(problem: Model) -> Truth:
    """A problem's own exact answers are not those of a config that states it anew. The user's formulas are."""
    restated = problem.model_fields_set & {"minimize", "maximize", "decisions", "subject_to"}
    return Truth() if restated and not problem.runs_user_code else problem.truth()
