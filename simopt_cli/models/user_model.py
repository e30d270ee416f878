"""What the user's own models share, in Python or in any other language."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import PrivateAttr, ValidationInfo, model_validator

from simopt_cli.arrays import Array, Theta, map_theta
from simopt_cli.core.model import Model
from simopt_cli.core.problem import Truth
from simopt_cli.errors import SettingError, blamed
from simopt_cli.inputs.family import Distribution, Family
from simopt_cli.inputs.input_data import as_quantities
from simopt_cli.inputs.source import Input
from simopt_cli.settings.evaluate import derivative
from simopt_cli.settings.fields import (
    Duration,
    Expression,
    Expressions,
    Formula,
    Scope,
    Settings,
    Texts,
    scope_of,
    setting,
)
from simopt_cli.settings.free_values import FreeValue
from simopt_cli.user_code import heartbeat
from simopt_cli.user_code.bundle import Bundle, FilesField


class Exact(Settings):
    """Formulas in the decisions (or x, x1, x2...), the numbers in `params`, and parameters such as demand_rate."""

    value: Expression | None = setting(None, "The mean output.")
    gradient: Expressions = setting([], "Its gradient; by default, that of `value`.")
    optimum: Expressions = setting([], "The optimal x, or the root.")

    @property
    def formulas(self) -> list[Formula]:
        return [*filter(None, [self.value]), *self.gradient, *self.optimum]


class UserModel(Model):
    takes_any_inputs: ClassVar[bool] = True
    vectorised: ClassVar[bool] = False
    derives_on_request: ClassVar[bool] = False
    returns_series: ClassVar[bool] = True

    solve: Texts = setting([], "In place of an objective: equations such as wait == 5, one for each free decision.")
    params: dict[str, FreeValue] = setting({}, "Your model's own settings.")
    files: FilesField = setting([], "Other files that the model reads: they are hashed, and sent to a cluster.")
    timeout: Duration = setting(heartbeat.DEFAULT_TIMEOUT, "How long one call may take: seconds, or 90s, 5m, 2h.")
    on_failure: Literal["stop", "retry", "infeasible"] = setting(
        "stop", "When a call fails: stop, try again with another seed, or let a search avoid the point."
    )
    deterministic: bool = setting(False, "The model is meant to have no noise, so one call at each point is enough.")
    exact: Exact = setting({}, "Optional formulas `value`, `gradient` and `optimum`, for MSE and gap columns.")

    @property
    def runs_user_code(self) -> bool:
        return True

    @property
    def equation_texts(self) -> list[str]:
        return self.solve

    @property
    def bundle(self) -> Bundle:
        raise NotImplementedError

    def user_folder(self) -> Path:
        return self.bundle.folder()

    def named_files(self) -> dict[str, Path]:
        return {name: self.user_folder() / name for name in self.bundle.files}

    def note_written(self, names: Collection[str]) -> None:
        self.bundle.written.update(self.bundle.files.keys() & names)

    _families: dict[str, Family] = PrivateAttr(default_factory=dict)

    def offers(self) -> frozenset[str]:
        """Gradients are assumed until a trial call shows otherwise."""
        offers = super().offers() - {"outputs"} | {"equations" if self.sense == "root" else "outputs"}
        offers |= {"deterministic"} if self.deterministic else set()
        return offers if self.has_formula else offers | {"gradients"}

    def call_settings(self) -> dict[str, Any]:
        return {key: value for key, value in super().call_settings().items() if key != "deterministic"}

    def formula_numbers(self) -> Mapping[str, Any]:
        return self.params

    @property
    def failure_policy(self) -> str:
        return self.on_failure

    def numbers(self, x: Array) -> dict[str, Any]:
        own = {name: value for name, value in self.params.items() if type(value) in (int, float)}
        named = {f"{stem}{index}": value for stem in ("x", "x_") for index, value in enumerate(x, 1)}
        return own | named | ({"x": x[0]} if len(x) == 1 else {}) | self.problem_statement.space.quantities(x)

    @model_validator(mode="after")
    def _bind_exact(self, info: ValidationInfo) -> Self:
        scope, own = scope_of(info), self.numbers(self.start)
        for formula in self.exact.formulas:
            formula.bind(scope, formula.tree.names - scope.variables.keys() | own.keys())
        for name in self.params.keys() & (self.decisions or {}).keys():
            raise SettingError(("params", name), "a decision has this name too")
        for key in ("gradient", "optimum"):
            if len(getattr(self.exact, key)) not in (0, len(self.x)):
                raise SettingError(("exact", key), f"needs {len(self.x)} entries, like x")
        return self

    def check_inputs(self, inputs: dict[str, Input]) -> None:
        self._families = {name: source.family for name, source in inputs.items()}
        names = [*self.numbers(self.start)]
        names += [f"{name}_{key}" for name, source in inputs.items() for key in source.family.parameters]
        for formula in self.exact.formulas:
            with blamed("exact"):
                formula.bind(Scope(), names)

    def thetas_by_row(self, theta: Theta, rows: int) -> list[Theta]:
        """Plain numbers for the user, and arrays only where a parameter is one."""
        columns = map_theta(theta, lambda values: values.tolist() if values.ndim == 1 else list(values.copy()))

        def distribution(name: str, row: int) -> Distribution:
            return Distribution(self._families[name], {key: own[row % len(own)] for key, own in columns[name].items()})

        return [{name: distribution(name, row) for name in columns} for row in range(rows)]

    def truth(self) -> Truth:
        return FormulaTruth(self)


@dataclass
class FormulaTruth(Truth):
    model: UserModel

    def knows(self, answer: str) -> bool:
        return bool(getattr(self.model.exact, answer, None))

    def value(self, x: Array, theta: Theta) -> float | None:
        formula = self.model.exact.value
        return None if formula is None else float(formula(self.model.numbers(x) | as_quantities(theta)))

    def gradient(self, x: Array, theta: Theta) -> Array | None:
        exact, values = self.model.exact, self.model.numbers(x) | as_quantities(theta)
        if exact.gradient or exact.value is None:
            return np.array([formula(values) for formula in exact.gradient]) if exact.gradient else None
        coordinates = enumerate(self.model.problem_statement.space.coordinates, 1)
        spellings = [{f"x{index}", f"x_{index}", one.name, *["x"] * (len(x) == 1)} for index, one in coordinates]
        slopes = [[derivative(exact.value.tree, name) for name in sorted(names)] for names in spellings]
        return np.array([sum(exact.value(values, slope) for slope in own) for own in slopes])

    def optimum(self, theta: Theta) -> Array | None:
        values = self.model.numbers(self.model.start) | as_quantities(theta)
        return np.array([formula(values) for formula in self.model.exact.optimum]) if self.model.exact.optimum else None
