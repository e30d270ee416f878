"""A rare-event problem's payoff, as a formula or a Python function, with its derivative in each parameter."""

import inspect
from dataclasses import dataclass, field, replace
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator, ValidationInfo, WithJsonSchema

from simopt_cli.arrays import Array
from simopt_cli.errors import SimulatorError
from simopt_cli.settings.evaluate import derivative
from simopt_cli.settings.fields import SCALAR, Formula, Scope, scope_of
from simopt_cli.stats.jumps import has_jump
from simopt_cli.user_code.function import UserFunction

# The range over which a parameter is searched for a jump, as a share of its size.
_SPAN = 0.2


@dataclass(kw_only=True)
class Payoff:
    parameters: dict[str, float] = field(default_factory=dict)
    coordinates: dict[str, int] = field(default_factory=dict)

    def bind(self, scope: Scope, coordinates: dict[str, int], parameters: dict[str, float]) -> None:
        self.coordinates, self.parameters = coordinates, parameters

    def with_derivatives(self, x: Array) -> Array:
        """For points in the columns of x: a row of payoffs, then a row for each parameter."""
        result = np.empty((1 + len(self.parameters), x.shape[1]))
        if x.size:
            self.fill(result, x)
        if not np.isfinite(result).all():
            row, column = np.argwhere(~np.isfinite(result))[0]
            cause = f"the payoff{' has a derivative that' * bool(row)} is {result[row, column]}"
            raise SimulatorError(cause, x[:, column], self.location())
        return result

    def jumps_in(self, name: str, x: Array) -> bool:
        """Whether the payoff at any of these points jumps as the parameter moves about its value."""
        value, row = self.parameters[name], 1 + list(self.parameters).index(name)
        span = _SPAN * (abs(value) or 1)

        def line(positions: Array, chosen: Array) -> tuple[Array, Array]:
            results = np.empty((1 + len(self.parameters), len(chosen)))
            for position in np.unique(positions):
                moved = replace(self, parameters=self.parameters | {name: value + (position - 0.5) * span})
                results[:, positions == position] = moved.with_derivatives(x[:, chosen[positions == position]])
            return results[0], results[row] * span

        try:
            return has_jump(line, x.shape[1])
        except SimulatorError:  # it does not take such a value
            return False

    def fill(self, result: Array, x: Array) -> None:
        raise NotImplementedError

    def location(self) -> str | None:
        return None


@dataclass
class FormulaPayoff(Payoff):
    formula: Formula

    def bind(self, scope: Scope, coordinates: dict[str, int], parameters: dict[str, float]) -> None:
        super().bind(scope, coordinates, parameters)
        self.formula.bind(scope, [*coordinates, *parameters])

    def fill(self, result: Array, x: Array) -> None:
        tree = self.formula.tree
        values = self.parameters | {name: x[self.coordinates[name]] for name in tree.names & self.coordinates.keys()}
        for row, part in enumerate([tree, *(derivative(tree, name) for name in self.parameters)]):
            result[row] = self.formula(values, part)


@dataclass
class PythonPayoff(Payoff):
    """Called for each point; one that takes `size` gets all of them as the rows of x."""

    function: UserFunction

    def fill(self, result: Array, x: Array) -> None:
        taken = inspect.signature(self.function.load()).parameters

        def payoffs(parameters: dict[str, float]) -> Any:
            keywords: dict[str, Any] = {name: value for name, value in parameters.items() if name in taken}
            keywords |= {"params": parameters} if "params" in taken else {}
            if "size" in taken:
                values = self.function.call(x[:, 0], x.T.copy(), size=x.shape[1], **keywords)
            else:
                values = self.function.call_for_each(x.T, **keywords)
            try:
                return np.array(values, dtype=float).reshape(x.shape[1])
            except (TypeError, ValueError):
                raise SimulatorError(
                    "the payoff must return one number for each point", x[:, 0], self.location()
                ) from None

        result[0] = payoffs(self.parameters)
        for row, (name, value) in enumerate(self.parameters.items(), 1):
            step, result[row] = 1e-6 * (abs(value) or 1), 0
            if name in taken or "params" in taken:
                above, below = (payoffs(self.parameters | {name: value + side * step}) for side in (1, -1))
                result[row] = (above - below) / (2 * step)

    def location(self) -> str:
        return self.function.definition


def _read(raw: Any, info: ValidationInfo) -> Payoff:
    if callable(raw) or (isinstance(raw, str) and ":" in raw):
        return PythonPayoff(UserFunction.find(raw, scope_of(info).folder, info.data.get("files") or ()))
    return FormulaPayoff(Formula.read(raw))


def _dump(payoff: FormulaPayoff | PythonPayoff) -> Any:
    return payoff.formula.dump() if isinstance(payoff, FormulaPayoff) else payoff.function.reference


PayoffField = Annotated[Payoff, PlainValidator(_read), PlainSerializer(_dump), WithJsonSchema(SCALAR)]
