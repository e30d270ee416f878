"""The exact function behind a cell."""

from functools import cached_property
from typing import Any

import numpy as np

from simopt_cli.arrays import Array, Theta
from simopt_cli.core.model import Model
from simopt_cli.core.problem import Truth
from simopt_cli.experiment.cell import Cell
from simopt_cli.inputs.input_data import InputData, nominal_parameters, true_parameters
from simopt_cli.objective.risk import Risk


class Goal:
    """The exact function that a cell's algorithm is meant to optimise or estimate, in one replication."""

    def __init__(self, cell: Cell, problem: Model, data: InputData) -> None:
        self.cell, self.problem, self.data, self.truth = cell, problem, data, truth_of(problem)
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
    def start_value(self) -> float | None:
        return self.value(self.problem.start)

    @cached_property
    def best(self) -> float | None:
        return None if self.optimum is None else self.value(self.optimum)

    def best_possible(self, estimate: Theta) -> dict[str, Any]:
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


def truth_of(problem: Model) -> Truth:
    """A problem's own exact answers are not those of a config that states it anew. The user's formulas are."""
    restated = problem.model_fields_set & {"minimize", "maximize", "decisions", "subject_to"}
    return Truth() if restated and not problem.runs_user_code else problem.truth()
