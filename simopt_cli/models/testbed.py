"""The models of the SimOpt testbed (Eckman, Henderson and Shashaani)."""

from collections.abc import Callable, Iterable
from functools import cached_property
from importlib import import_module, metadata
from typing import Any, ClassVar

import numpy as np
from pydantic import ValidationInfo, model_validator

from simopt_cli.arrays import Array
from simopt_cli.core.model import Model
from simopt_cli.core.runs import Outputs, Request
from simopt_cli.errors import SettingError, suggest
from simopt_cli.settings.fields import Text, listed, scope_of, setting
from simopt_cli.settings.free_values import FreeValue, free_value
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
    if problem.n_objectives != 1:
        raise SettingError("testbed", f"{name} has several objectives")
    return problem


def _weighted_sum(weights: Iterable[float]) -> str:
    return " + ".join(f"{weight} * x_{index}" for index, weight in enumerate(weights, 1))


# The testbed keeps these as code that only says yes or no. A search needs them as formulas.
_CONSTRAINTS: dict[str, Callable[[Any], list[str]]] = {
    "AMUSEMENTPARK-1": lambda own: [f"{_weighted_sum([1] * own.dim)} <= {own.model.factors['park_capacity']}"],
    "FACSIZE-2": lambda own: [
        f"{_weighted_sum(own.factors['installation_costs'])} <= {own.factors['installation_budget']}"
    ],
    "NETWORK-1": lambda own: [f"{_weighted_sum([1] * own.dim)} == 1"],
    "RMITD-1": lambda own: [f"x_{index} >= x_{index + 1}" for index in range(1, own.dim)],
    "TABLEALLOCATION-1": lambda own: [
        f"{_weighted_sum(own.model.factors['table_cap'])} <= {own.model.factors['capacity']}"
    ],
}
# The whole-number coordinates of the mixed problems, from 0.
_INTEGERS = {"IRONORE-1": [1]}


def _own_settings(name: str, problem: Any, raw: dict[str, Any]) -> dict[str, Any]:
    """The problem in our keys. The user's `x` and `bounds` replace its own."""
    discrete = problem.variable_type.name == "DISCRETE"
    whole = [discrete or index in _INTEGERS.get(name, ()) for index in range(problem.dim)]
    margins = np.where(whole, 0, _MARGIN)
    bounds = np.column_stack([problem.lower_bounds + margins, problem.upper_bounds - margins])
    constraints = _CONSTRAINTS[name](problem) if name in _CONSTRAINTS else []
    constraints += [f"constraint_{index} <= 0" for index in range(1, problem.n_stochastic_constraints + 1)]
    sense = raw.get("sense", "minimize" if problem.minmax[0] < 0 else "maximize")
    own = {"x": np.clip(problem.factors["initial_solution"], *bounds.T).tolist(), "bounds": bounds.tolist()}
    settings = raw | {"subject_to": [*constraints, *listed(raw.get("subject_to") or [])]}
    if not raw.keys() & {"minimize", "maximize"}:
        settings |= {"sense": sense} | ({sense: "response"} if problem.n_stochastic_constraints else {})
    if "decisions" in raw:
        return settings
    if not any(whole):
        return own | settings
    starts, pairs = listed(settings.pop("x", own["x"])), listed(settings.pop("bounds", own["bounds"]))
    pairs = pairs if isinstance(pairs[0], list) else [pairs]
    if len(starts) != problem.dim or len(pairs) not in (1, problem.dim):
        raise SettingError("x", f"{name} has {problem.dim} coordinates")
    kinds = ["integer" if is_whole else "real" for is_whole in whole]
    decisions = {
        f"x_{index + 1}": {"type": kind, "bounds": pairs[index % len(pairs)], "start": starts[index]}
        for index, kind in enumerate(kinds)
    }
    return settings | {"decisions": decisions}


class TestbedProblem(Model):
    """A SimOpt problem, with its own start, bounds, constraints and sense. Needs the `testbed` extra."""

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
        return _own_settings(raw["testbed"], problem, raw)

    def check(self) -> None:
        self.require("x", len(self.x) == self._problem.dim, f"{self.testbed} has {self._problem.dim} coordinates")

    @property
    def runs_user_code(self) -> bool:
        return True

    @property
    def failure_policy(self) -> str:
        """Far outside their constraints, some models have nothing to measure."""
        return "infeasible" if self.problem_statement.criteria.constraints else "stop"

    def hashes(self) -> dict[str, str]:
        return {"simoptlib": metadata.version("simoptlib")}

    def offers(self) -> frozenset[str]:
        has_gradients = self._problem.gradient_available and not (self.minimize or self.maximize)
        unchanged = {"testbed_problem"} if self._is_unchanged else set()
        return super().offers() | unchanged | ({"gradients"} if has_gradients else set())

    @cached_property
    def _is_unchanged(self) -> bool:
        """The testbed's solvers see its problem, and nothing of what a config changes but the start."""
        own = _own_settings(self.testbed, self._problem, {})
        bounds = own.get("bounds") or [decision["bounds"] for decision in own["decisions"].values()]
        same_box = np.allclose([self.feasible.low, self.feasible.high], np.transpose(bounds), rtol=0, atol=2 * _MARGIN)
        same_goal = all(getattr(self, key) == own.get(key) for key in ("sense", "minimize", "maximize", "subject_to"))
        kinds = [one.kind for one in self.problem_statement.space.coordinates]
        own_kinds = [one["type"] for one in own.get("decisions", {}).values()] or ["real"] * len(kinds)
        return bool(same_box and same_goal and kinds == own_kinds)

    def testbed_problem(self) -> Any:
        problem = _build(self.testbed, self.factors, self.model_factors)
        # Its solvers start where they always do, unless the user moved the start.
        if not np.allclose(problem.factors["initial_solution"], self.x, rtol=0, atol=2 * _MARGIN):
            problem.factors["initial_solution"] = self._typed(self.start)
        return problem

    @cached_property
    def _problem(self) -> Any:
        return _build(self.testbed, self.factors, self.model_factors)

    def __getstate__(self) -> dict[Any, Any]:
        state = super().__getstate__()
        return state | {"__dict__": {key: value for key, value in state["__dict__"].items() if key != "_problem"}}

    def _typed(self, x: Array) -> tuple[Any, ...]:
        coordinates = self.problem_statement.space.coordinates
        return tuple(coordinate.typed(number) for coordinate, number in zip(coordinates, x, strict=True))

    def simulate(self, request: Request) -> Outputs:
        problem, solutions = self._problem, []
        for x in request.x:
            solutions.append(import_module("simopt.base").Solution(self._typed(x), problem))
            solutions[-1].attach_rngs(generators(problem.model.n_rngs, request.rng), copy=False)
            problem.simulate(solutions[-1], request.runs)
        values = np.array([one.objectives[:, 0] for one in solutions], dtype=float)
        if problem.n_stochastic_constraints:
            sides = np.array([one.stoch_constraints for one in solutions], dtype=float).reshape(*request.shape, -1)
            named = {f"constraint_{index + 1}": sides[..., index] for index in range(sides.shape[-1])}
            return Outputs({"response": values} | named)
        gradients = [np.reshape(one.objectives_gradients, (request.runs, -1)) for one in solutions if request.order]
        return Outputs(values, np.array(gradients, dtype=float) if request.order else None)
