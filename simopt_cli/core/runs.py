"""What a simulator is asked, and what it answers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from simopt_cli.arrays import Array, Theta
from simopt_cli.objective.statement import Statement
from simopt_cli.space.space import Space

# Quantities that a result has of its own.
RESERVED = ("objective", "value", "simulations", "improvement", "feasible", "converged", "failed_calls", "theory")
_OWN_NAMES = (*RESERVED, "x", "gradient", "gap", "squared_error", "contenders", "objective_data_sd")


@dataclass(slots=True)
class Request:
    """Asks for `runs` independent runs at each row of `x`, with derivatives up to `order`.

    Each array in `theta` has a first axis of one value for each row, or of one value for all. With `common` set, a
    request of the same shape and seed will follow at another x, and run i should meet the same randomness in both.
    With `averaged` set, only each row's mean is needed, and a problem may give that as the row's one run.
    """

    x: Array
    runs: int
    rng: np.random.Generator
    theta: Theta
    order: int = 0
    common: bool = False
    space: Space | None = None
    averaged: bool = False

    def decision(self, name: str) -> Any:
        """One value for each row, in the decision's own type. In `x`, a listed value is its position."""
        assert self.space is not None
        values = [self.space.typed(row)[name] for row in self.x]
        return np.array(values) if all(isinstance(one, int | float | str | np.ndarray) for one in values) else values

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.x), self.runs

    def parameter(self, source: str, name: str) -> Array:
        """One value for each row."""
        values = self.theta[source][name]
        return np.asarray(values if len(values) == len(self.x) else np.repeat(values, len(self.x), axis=0))


@dataclass(slots=True, init=False)
class Outputs:
    """`values` has the shape (rows, runs), or (rows, runs, d) for equations; each derivative adds an axis of d.

    A simulator with several outputs gives a mapping from their names to such arrays instead. An algorithm then finds
    those in `named`, the objective in `values`, and in `constraints` an axis of numbers whose means must not pass zero.
    Several `objectives` lie along an axis too, and the first of them is in `values`.
    """

    values: Array
    gradients: Array | None
    hessians: Array | None
    named: dict[str, Array]
    constraints: Array | None
    objectives: Array | None

    def __init__(
        self, values: Array | Mapping[str, Array], gradients: Array | None = None, hessians: Array | None = None
    ) -> None:
        self.gradients, self.hessians, self.constraints, self.objectives = gradients, hessians, None, None
        if isinstance(values, Mapping):
            arrays = np.broadcast_arrays(*(np.asarray(part, dtype=float) for part in values.values()))
            self.named = dict(zip(values, arrays, strict=True))
            # With several outputs and no formula, there is no objective.
            self.values = arrays[0] if len(arrays) == 1 else np.zeros(arrays[0].shape)
        else:
            self.values, self.named = values, {}

    @classmethod
    def stacked(cls, parts: "list[Outputs]") -> "Outputs":
        """The rows of all of them."""

        def joined(name: str) -> Any:
            return None if getattr(parts[0], name) is None else np.concatenate([getattr(part, name) for part in parts])

        result = cls(joined("values"), joined("gradients"), joined("hessians"))
        result.named = {name: np.concatenate([part.named[name] for part in parts]) for name in parts[0].named}
        result.constraints, result.objectives = joined("constraints"), joined("objectives")
        return result

    def changed(self, change: Callable[[Array], Array]) -> "Outputs":
        gradients, hessians = (None if part is None else change(part) for part in (self.gradients, self.hessians))
        result = Outputs(change(self.values), gradients, hessians)
        result.named = {name: change(part) for name, part in self.named.items()}
        result.constraints = None if self.constraints is None else change(self.constraints)
        result.objectives = None if self.objectives is None else change(self.objectives)
        return result


def output_name(name: str) -> str:
    """As a quantity, which must not meet one of simopt's own."""
    return f"output_{name}" if name in _OWN_NAMES else name


def columns_of(outputs: Outputs, statement: Statement) -> dict[str, Array]:
    """Several objectives under their formulas, the outputs that repeat no decision, and each constraint's slack."""
    columns = {
        output_name(one.text): objectives_of(outputs)[..., at] for at, one in enumerate(statement.criteria.traded)
    }
    decisions = {one.name for one in statement.space.coordinates}
    columns |= {output_name(name): values for name, values in outputs.named.items() if name not in decisions}
    if outputs.constraints is not None:
        slacks = -np.moveaxis(outputs.constraints, -1, 0)
        columns |= {f"slack_{number}": values for number, values in enumerate(slacks, 1)}
    return columns


def objectives_of(outputs: Outputs) -> Array:
    """Along a last axis, however many there are."""
    return outputs.values[..., None] if outputs.objectives is None else outputs.objectives


def by_name(outputs: Outputs) -> dict[str, Array]:
    """As formulas see them, which call a single output `value`."""
    return outputs.named or {"value": outputs.values}


def has_objective(outputs: Outputs, statement: Statement) -> bool:
    return len(outputs.named) < 2 or bool(statement.criteria.objectives or statement.criteria.equations)


def judged(outputs: Outputs, statement: Statement, x: Array) -> Outputs:
    """Puts in the objective and the constraints."""
    if statement.criteria.every:
        objective, outputs.constraints = statement.judged(by_name(outputs), x)
        if objective is not None and statement.criteria.traded:
            outputs.objectives, objective = objective, objective[..., 0]
        if objective is not None:
            outputs.named, outputs.values = by_name(outputs), objective
    return outputs
