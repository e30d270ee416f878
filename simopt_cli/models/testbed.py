"""Problems of the SimOpt testbed (Eckman, Henderson and Shashaani)."""

from functools import cached_property
from importlib import import_module, metadata
from typing import Any, ClassVar

import numpy as np
from pydantic import ValidationInfo, model_validator

from simopt_cli.core.problem import Model, Outputs, Request
from simopt_cli.errors import SettingError, suggest
from simopt_cli.settings.fields import FreeValue, Text, free_value, scope_of, setting
from simopt_cli.user_code.testbed_package import directory, generators

# Many of its bounds are open: a rate of exactly 0 is refused.
_MARGIN = 1e-7


def _build(name: str, factors: dict[str, Any], model_factors: dict[str, Any]) -> Any:
    problem_class = directory("problem", name, "testbed")
    try:
        problem = problem_class(fixed_factors=dict(factors), model_fixed_factors=dict(model_factors))
    except Exception as error:
        raise SettingError("testbed", f"the testbed cannot build {name}: {error}") from None
    for key, given, known in (
        ("factors", factors, problem.factors),
        ("model_factors", model_factors, problem.model.factors),
    ):
        for factor in given.keys() - known.keys():
            raise SettingError((key, factor), f"unknown key; {suggest(factor, known)}")
    kinds = problem.variable_type.name, problem.constraint_type.name
    if kinds[0] != "CONTINUOUS" or kinds[1] not in ("BOX", "UNCONSTRAINED") or problem.n_objectives != 1:
        raise SettingError("testbed", f"{name} is not a continuous problem with one objective and box constraints")
    return problem


class TestbedProblem(Model):
    """A continuous, box-constrained SimOpt problem, with its own start, bounds and sense. Needs the `testbed` extra."""

    __test__: ClassVar[bool] = False
    vectorised: ClassVar[bool] = False

    testbed: Text = setting(..., "Its abbreviation, such as MM1-1.")
    factors: dict[str, FreeValue] = setting({}, "The problem's factors.")
    model_factors: dict[str, FreeValue] = setting({}, "Its model's factors.")

    @model_validator(mode="before")
    @classmethod
    def _take_its_settings(cls, raw: Any, info: ValidationInfo) -> Any:
        factors = [raw.get(key, {}) for key in ("factors", "model_factors")] if isinstance(raw, dict) else []
        if not (factors and all(isinstance(given, dict) for given in factors) and isinstance(raw.get("testbed"), str)):
            return raw
        problem = _build(raw["testbed"], *(free_value(given, scope_of(info)) for given in factors))
        bounds = [
            [low + _MARGIN, high - _MARGIN]
            for low, high in zip(problem.lower_bounds, problem.upper_bounds, strict=True)
        ]
        x = np.clip(problem.factors["initial_solution"], *np.transpose(bounds)).tolist()
        return {"x": x, "bounds": bounds, "sense": "minimize" if problem.minmax[0] < 0 else "maximize"} | raw

    def check(self) -> None:
        self.require("x", len(self.x) == self._problem.dim, f"{self.testbed} has {self._problem.dim} coordinates")

    @property
    def runs_user_code(self) -> bool:
        return True

    def hashes(self) -> dict[str, str]:
        return {"simoptlib": metadata.version("simoptlib")}

    def offers(self) -> frozenset[str]:
        return super().offers() | {"testbed_problem"} | ({"gradients"} if self._problem.gradient_available else set())

    def testbed_problem(self) -> Any:
        problem = _build(self.testbed, self.factors, self.model_factors)
        # Its solvers start where they always do, unless the user moved the start.
        if not np.allclose(problem.factors["initial_solution"], self.x, rtol=0, atol=2 * _MARGIN):
            problem.factors["initial_solution"] = tuple(self.x)
        return problem

    @cached_property
    def _problem(self) -> Any:
        return _build(self.testbed, self.factors, self.model_factors)

    def __getstate__(self) -> dict[Any, Any]:
        state = super().__getstate__()
        return state | {"__dict__": {key: value for key, value in state["__dict__"].items() if key != "_problem"}}

    def simulate(self, request: Request) -> Outputs:
        problem, values, gradients = self._problem, [], []
        for x in request.x.tolist():
            solution = import_module("simopt.base").Solution(tuple(x), problem)
            solution.attach_rngs(generators(problem.model.n_rngs, request.rng), copy=False)
            problem.simulate(solution, request.runs)
            values.append(solution.objectives[:, 0])
            if request.order:
                gradients.append(np.reshape(solution.objectives_gradients, (request.runs, -1)))
        return Outputs(np.array(values, dtype=float), np.array(gradients, dtype=float) if request.order else None)
