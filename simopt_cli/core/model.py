"""What a model is: a problem with a simulator that runs at any x."""

from collections.abc import Callable, Collection, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import PrivateAttr, ValidationInfo, model_validator

from simopt_cli import limits
from simopt_cli.arrays import Array, all_finite
from simopt_cli.core.calls import Calls, Returned
from simopt_cli.core.problem import Problem
from simopt_cli.core.runs import RESERVED, Outputs, Request, by_name, judged, objectives_of
from simopt_cli.errors import SettingError, SimulatorError, listing
from simopt_cli.objective.statement import Statement
from simopt_cli.settings.fields import Scope, TextOrTexts, Texts, Vector, listed, scope_of, setting
from simopt_cli.space.decisions import Decisions
from simopt_cli.space.region import Bounds, Region
from simopt_cli.space.space import Space

# The settings that cannot change what a call returns. What `files` holds is among the hashes.
_UNRECORDED = {"timeout", "on_failure", "exact", "sense", "minimize", "maximize", "solve", "subject_to"}
_OF_THE_EXPERIMENT = _UNRECORDED | {"x", "bounds", "decisions", "region", "files"}


class Model(Problem):
    """A problem with a simulator that runs at any x."""

    capabilities: ClassVar[frozenset[str]] = frozenset({"outputs"})
    # False where each run is a call of its own. The engine then spreads the calls over workers, and journals them.
    vectorised: ClassVar[bool] = True
    # False where a call returns all that it has, whatever order of derivatives is asked for.
    derives_on_request: ClassVar[bool] = True
    # An output may be a series, with many entries in each run.
    returns_series: ClassVar[bool] = False

    x: Vector = setting(None, "The point of interest, or an optimiser's start.", validate_default=False)
    bounds: Bounds | None = setting(None, "[low, high], or one pair for each coordinate; inf for no limit.")
    decisions: Decisions | None = setting(
        None, "Instead of x and bounds: each decision by name; see `simopt describe decisions`.", min_length=1
    )
    region: Literal["box", "simplex", "probability_simplex"] = setting(
        "box", "The feasible set: the bounds; x >= 0 with a sum of at most 1; or with a sum of exactly 1."
    )
    sense: Literal["minimize", "maximize", "root"] = setting("minimize", "What solving the problem means.")
    minimize: TextOrTexts | None = setting(
        None, "A formula of outputs and decisions, whose mean should be small; or a list, for their trade-off."
    )
    maximize: TextOrTexts | None = setting(None, "The same, for a mean that should be large.")
    subject_to: Texts = setting([], "Constraints on decisions, and on the means of outputs.")
    _statement: Statement = PrivateAttr()

    def simulate(self, request: Request) -> Outputs:
        raise NotImplementedError

    def check(self) -> None:
        """Raises SettingError if the settings contradict each other."""

    def location(self) -> str | None:
        """The user's own line of code, to name when an output is wrong."""
        return None

    @cached_property
    def problem_statement(self) -> Statement:
        return self._statement

    @property
    def sign(self) -> float:
        """Multiplying by this turns the problem into a minimisation."""
        return -1.0 if self.sense == "maximize" else 1.0

    @cached_property
    def start(self) -> Array:
        return np.array(self.x, dtype=float)

    @cached_property
    def feasible(self) -> Region:
        return Region.of(self.bounds, len(self.start), self.region)

    @property
    def equation_texts(self) -> list[str]:
        """Those of the key `solve`, which only a user's model has: a plug-in may have a method of that name."""
        return []

    @property
    def returns_equations(self) -> bool:
        """A run gives one number for each decision, and not the outputs that `solve` makes equations of."""
        return self.sense == "root" and not self.equation_texts

    @property
    def has_formula(self) -> bool:
        """Then the simulator's derivatives, which are those of its own output, are of no use."""
        return bool(self.minimize or self.maximize or self.equation_texts)

    @property
    def value_shape(self) -> tuple[int, ...]:
        return (len(self.start),) if self.returns_equations else ()

    @property
    def failure_policy(self) -> str:
        return "stop"

    def offers(self) -> frozenset[str]:
        offers = self.capabilities | ({"box"} if self.region == "box" else set())
        return offers - {"gradients", "hessians"} if self.has_formula else offers

    def offers_when_loaded(self) -> frozenset[str]:
        """As `offers`, where only the loaded code can tell. `batches` means that one call can return many runs."""
        return self.offers()

    def offers_after(self, call: Calls) -> frozenset[str]:
        """What only a call of its own can tell."""
        return frozenset()

    def demands(self) -> frozenset[str]:
        return self.problem_statement.demands | ({"infeasible_runs"} if self.failure_policy == "infeasible" else set())

    def formula_numbers(self) -> Mapping[str, Any]:
        """What an objective or a constraint may name, beside decisions, outputs and the sweep's variables."""
        return {}

    def call_settings(self) -> dict[str, Any]:
        """The settings that may decide what a call returns."""
        return self.model_dump(mode="json", exclude=_UNRECORDED)

    def call_parts(self, settings: dict[str, Any], decisions: list[str]) -> dict[str, Any]:
        """Of today's or of stored `settings`, those that do. `params.rate` is one of them."""
        found = {"decisions": decisions, "sense": settings.get("sense") == "root" and not settings.get("solve")}
        for key, value in settings.items():
            if key not in _OF_THE_EXPERIMENT:
                found |= {f"{key}.{name}": own for name, own in value.items()} if type(value) is dict else {key: value}
        return found

    def digests(self) -> dict[str, str]:
        """As `hashes`, but for comments and layout."""
        return self.hashes()

    def named_files(self) -> dict[str, Path]:
        """Where this process finds those among the hashes."""
        return {}

    def written_files(self) -> set[str]:
        """The files that its calls in this process are known to have written."""
        return set()

    def note_written(self, names: Collection[str]) -> None:
        """These files are its output, so they may change during a run."""

    def call_maker(self, calls: Calls) -> Callable[[int], Any]:
        """Where runs are calls: a function that makes the call at a position, for `read_results`."""
        generator_of, space = calls.generators(), self.problem_statement.space

        def call(position: int) -> Outputs:
            one, rng = calls[position : position + 1], generator_of(position)
            return self.simulate(Request(one.x.copy(), calls.size, rng, one.theta, calls.order, True, space))

        return call

    def read_results(self, results: list[Any], calls: Calls) -> Returned:
        if results[0].named:
            named = [{name: part[0] for name, part in one.named.items()} for one in results]
            return Returned.of_named(named, calls.size)
        parts = {"value": [one.values for one in results]}
        if calls.order >= 1:
            parts["gradient"] = [one.gradients for one in results]
        if calls.order >= 2:
            parts["hessian"] = [one.hessians for one in results]
        given = {name: part for name, part in parts.items() if part[0] is not None}
        return Returned.of({name: np.concatenate(part, dtype=float) for name, part in given.items()})

    def outputs_of(self, returned: Returned) -> Outputs:
        """With a row for each call."""
        returned = returned.without_draws
        if returned.are_named:
            return Outputs(self._without_entries(returned.by_name()))
        shape, dimension = self.value_shape, len(self.start)
        values = returned.part("value", shape)
        if values is None:  # every call failed
            return Outputs(np.full(returned.values.shape[:2] + shape, np.nan))
        gradients, hessians = returned.part("gradient", (*shape, dimension)), returned.part("hessian", (dimension,) * 2)
        return Outputs(values, gradients, hessians)

    def _without_entries(self, named: dict[str, Array]) -> dict[str, Array]:
        """A short series is also wait_1, wait_2... Those give way to what a formula takes of it."""
        criteria = self.problem_statement.criteria
        series = {name for one in criteria.reductions if one.name in named for name in one.over - named.keys()}
        entries = {name for name in named if name.rpartition("_")[0] in series} if series else set()
        hidden = {name for name in entries - criteria.outputs if name.rpartition("_")[2].isdecimal()}
        return {name: runs for name, runs in named.items() if name not in hidden}

    def judged(self, outputs: Outputs, x: Array) -> Outputs:
        return judged(outputs, self.problem_statement, x)

    def simulate_together(self, requests: list[Request]) -> list[Outputs]:
        """What `simulate` gives for each. A problem that `reuses_draws` does that faster."""
        return [self.simulate(request) for request in requests]

    def require_finite(self, outputs: Outputs, x: Array) -> None:
        """An output that no formula names may be missing."""
        statement, value = self.problem_statement, objectives_of(outputs)
        names = sorted(statement.criteria.needed(outputs.named)) if outputs.named else ()
        pooled = [one for one in (*statement.criteria.objectives, *statement.criteria.equations) if one.terms]
        checked = {f"output {name}": outputs.named.get(name, np.full((1, 1), np.nan)) for name in names}
        if pooled and not np.isfinite(value).all():  # as a ratio may be, of a few runs alone
            known = by_name(outputs) | statement.space.quantities(x[:, None])
            value = np.sum([runs for one in pooled for runs in one.runs_of_terms(known, value.shape[:2])], axis=0)
        for kind, values in (checked | {"value": value, "gradient": outputs.gradients}).items():
            if values is not None and not all_finite(values):
                where = tuple(np.argwhere(~np.isfinite(values))[0])
                cause = f"the model returned {values[where]} as its {kind}"
                raise self.with_names(SimulatorError(cause, x[where[0]], self.location()))

    def with_names(self, error: SimulatorError) -> SimulatorError:
        if len(error.x) == len(self.start):
            error.point = self.problem_statement.space.describe(np.array(error.x))
        return error

    @model_validator(mode="after")
    def _is_consistent(self, info: ValidationInfo) -> Self:
        space, start = self._named_space() if self.decisions else self._short_space()
        self.require("x", len(start) <= limits.DIMENSION, f"more than the limit of {limits.DIMENSION:,} coordinates")
        goals = self._goals()
        params, scope = self.formula_numbers(), scope_of(info)
        self._statement = Statement.read(
            space, start, goals, self.subject_to, params, scope, self.returns_series, self.equation_texts
        )
        self._check_equations()
        # The short form is kept up to date, since that is what simulators read.
        if self.decisions or not np.array_equal(start, self._statement.start):
            self.__dict__.update(x=self._statement.start.tolist(), start=self._statement.start)
        self.check()
        inside = np.allclose(self.feasible.project(self.start), self.start, rtol=0, atol=1e-9)
        region = "bounds" if self.region == "box" else "simplex"
        self.require("x", inside, f"{self.start.tolist()} lies outside the {region}")
        return self

    def with_event(self, text: str, scope: Scope) -> Self:
        """A copy whose calls also give what this event needs, such as the largest entry of a series."""
        copy = self.model_copy()
        copy.__dict__.pop("problem_statement", None)
        copy._statement = self._statement.with_event(text, self.formula_numbers(), scope, self.returns_series)
        return copy

    def _check_equations(self) -> None:
        statement = self._statement
        if not (count := len(statement.criteria.equations)):
            return
        self.require("solve", statement.criteria.outputs, "the equations name no output of the model")
        for one in statement.feasible_set.relations:
            if one.equality:
                raise SettingError(("subject_to", one.position), "beside `solve`, write an equality as one of those")
        free = [one.name for one in statement.space.coordinates if not one.is_fixed]
        remedy = "fix a decision at one value, or add an equation" if count < len(free) else "drop an equation"
        cause = f"it takes one equation for each free decision, and has {count} for {len(free)} ({listing(free, 6)})"
        self.require("solve", count == len(free), f"{cause}; {remedy}")

    def _short_space(self) -> tuple[Space, Array]:
        self.require("x", self.x is not None, "give `x`, or name the `decisions`")
        self.require("bounds", self.region == "box" or not self.bounds, "a simplex takes no bounds")
        return Space.of_region(self.feasible), self.start

    def _named_space(self) -> tuple[Space, Array]:
        assert self.decisions is not None
        for key in self.model_fields_set & {"x", "bounds"}:
            raise SettingError(key, f"give `{key}` or `decisions`, not both")
        self.require("region", self.region == "box", "with `decisions`, write the sum under `subject_to`")
        for name in self.decisions.keys() & set(RESERVED):
            raise SettingError(("decisions", name), "the results have a quantity of this name; choose another")
        space, start = Space.of_decisions(self.decisions)
        ends = [[one.low, one.high] for one in space.coordinates]
        self.__dict__["bounds"] = [[float(end) if np.isfinite(end) else None for end in pair] for pair in ends]
        return space, start

    def _goals(self) -> list[tuple[str, str]]:
        goals = [(key, text) for key in ("minimize", "maximize") for text in listed(getattr(self, key) or [])]
        for place, (key, text) in enumerate(goals):
            self.require(key, text not in [other for _, other in goals[:place]], f"'{text}' is an objective twice")
            too_many = f"a trade-off has at most {limits.OBJECTIVES} objectives; put the others under `subject_to`"
            self.require(key, place < limits.OBJECTIVES, too_many)
        self.require("solve", not (goals and self.equation_texts), "give equations or an objective, not both")
        if self.has_formula:
            key = "minimize" if self.minimize else "maximize" if self.maximize else "solve"
            sense = "root" if self.equation_texts else key
            self.require("sense", "sense" not in self.model_fields_set or self.sense == sense, f"contradicts `{key}`")
            self.__dict__["sense"] = sense
            return goals
        own = type(self).model_fields["sense"].default
        self.require("sense", self.runs_user_code or self.sense == own, f"this problem's sense is {own}")
        return []
