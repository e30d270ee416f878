"""What a problem is: settings, a simulator, and exact answers kept apart from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from simopt_cli import limits
from simopt_cli.arrays import Array, Theta
from simopt_cli.core.calls import Calls, Returned, generators
from simopt_cli.core.region import Bounds, Region
from simopt_cli.core.risk import Risk
from simopt_cli.errors import SettingError, SimulatorError
from simopt_cli.inputs.families import Family
from simopt_cli.inputs.source import Input
from simopt_cli.settings.fields import Settings, Vector, setting
from simopt_cli.user_code.function import deepest_user_line

CAPABILITIES = {
    "outputs": "a simulator that returns one number at any x",
    "equations": "a simulator that returns a vector whose mean should be zero",
    "box": "a feasible set given by `bounds` alone",
    "gradients": "pathwise gradients",
    "hessians": "pathwise Hessians",
    "inputs": "input parameters with data (`inputs:`)",
    "gaussian_event": "a Gaussian rare-event structure",
    "testbed_problem": "a SimOpt testbed problem",
}


@dataclass(slots=True)
class Request:
    """Asks for `runs` independent runs at each row of `x`, with derivatives up to `order`.

    Each array in `theta` has a first axis of one value for each row, or of one value for all. With `common` set, a
    request of the same shape and seed will follow at another x, and run i should meet the same randomness in both.
    """

    x: Array
    runs: int
    rng: np.random.Generator
    theta: Theta
    order: int = 0
    common: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.x), self.runs

    def parameter(self, source: str, name: str) -> Array:
        """One value for each row."""
        values = self.theta[source][name]
        return np.asarray(values if len(values) == len(self.x) else np.repeat(values, len(self.x), axis=0))


@dataclass(slots=True)
class Outputs:
    """`values` has the shape (rows, runs), or (rows, runs, d) for equations; each derivative adds an axis of d."""

    values: Array
    gradients: Array | None = None
    hessians: Array | None = None

    def changed(self, change: Callable[[Array], Array]) -> "Outputs":
        gradients, hessians = (None if part is None else change(part) for part in (self.gradients, self.hessians))
        return Outputs(change(self.values), gradients, hessians)


class Truth:
    """Exact answers, for scoring only. Each is None where it is not known."""

    # The relative step of the central difference that gives the gradient of `risk`.
    risk_step: ClassVar[float] = 1e-6

    def knows(self, answer: str) -> bool:
        """Whether the method of this name may give anything but None."""
        return getattr(type(self), answer) is not getattr(Truth, answer)

    def value(self, x: Array, theta: Theta) -> float | None:
        return None

    def gradient(self, x: Array, theta: Theta) -> Array | None:
        return None

    def optimum(self, theta: Theta) -> Array | None:
        """The optimal x, or the root."""
        return None

    def risk(self, x: Array, measure: Risk, summaries: dict[str, Any]) -> float | None:
        """The risk of the mean output over the exact posterior, given each input's summary of its data."""
        return None

    def risk_optimum(self, measure: Risk, summaries: dict[str, Any]) -> Array | None:
        return None

    def facts(self, x: Array, theta: Theta) -> dict[str, float]:
        """Further exact quantities at x, by name."""
        return {}


class Problem(Settings):
    capabilities: ClassVar[frozenset[str]] = frozenset()
    # The user names the inputs. Otherwise they are those of `own_inputs`.
    takes_any_inputs: ClassVar[bool] = False

    @property
    def runs_user_code(self) -> bool:
        """The user's code may crash or hang, so it only ever runs in a worker process."""
        return False

    def offers(self) -> frozenset[str]:
        return self.capabilities

    def truth(self) -> Truth:
        return Truth()

    def own_inputs(self) -> dict[str, tuple[Family, dict[str, Any]]]:
        """Input name to its family and the defaults of its `inputs:` entry."""
        return {}

    def check_inputs(self, inputs: dict[str, Input]) -> None:
        """Raises SettingError if the inputs do not suit the problem."""

    def require(self, key: str, holds: object, message: str) -> None:
        if not holds:
            raise SettingError(key, message)

    def hashes(self) -> dict[str, str]:
        """Hashes of whatever decides the results beyond the settings, such as the user's files."""
        return {}

    def folder(self) -> Path | None:
        """Where this process finds the user's files."""
        return None

    def place_in(self, stack: Sequence[tuple[str, int]]) -> str | None:
        """The user's own line, to name when a process ended with these (file, line) frames."""
        return deepest_user_line(stack, self.folder())

    @property
    def timeout_hint(self) -> str:
        return ""

    def fingerprint(self) -> list[float]:
        """A few results of user code that no journal holds, to show whether it still behaves as it did."""
        return []


class Model(Problem):
    """A problem with a simulator that runs at any x."""

    capabilities: ClassVar[frozenset[str]] = frozenset({"outputs"})
    # False where each run is a call of its own. The engine then spreads the calls over workers, and journals them.
    vectorised: ClassVar[bool] = True
    # False where a call returns all that it has, whatever order of derivatives is asked for.
    derives_on_request: ClassVar[bool] = True

    x: Vector = setting(..., "The point of interest, or an optimiser's start.")
    bounds: Bounds | None = setting(None, "[low, high], or one pair for each coordinate; inf for no limit.")
    region: Literal["box", "simplex", "probability_simplex"] = setting(
        "box", "The feasible set: the bounds; x >= 0 with a sum of at most 1; or with a sum of exactly 1."
    )
    sense: Literal["minimize", "maximize", "root"] = setting("minimize", "What solving the problem means.")

    def simulate(self, request: Request) -> Outputs:
        raise NotImplementedError

    def caller(self, calls: Calls) -> Callable[[int], Any]:
        """Where runs are calls: a function that makes the call at a position, and whose results `read` takes."""
        generator_of = generators(calls.seeds)

        def call(position: int) -> Outputs:
            one = calls[position : position + 1]
            return self.simulate(
                Request(one.x.copy(), calls.size, generator_of(position), one.theta, calls.order, True)
            )

        return call

    def read(self, results: list[Any], calls: Calls) -> Returned:
        parts = {"value": [one.values for one in results]}
        if calls.order >= 1:
            parts["gradient"] = [one.gradients for one in results]
        if calls.order >= 2:
            parts["hessian"] = [one.hessians for one in results]
        return Returned.of(
            {name: np.concatenate(part, dtype=float) for name, part in parts.items() if part[0] is not None}
        )

    def outputs(self, returned: Returned, x: Array) -> Outputs:
        """With a row for each call."""
        shape, dimension = self.value_shape, x.shape[1]
        values = returned.part("value", shape)
        assert values is not None
        return Outputs(
            values, returned.part("gradient", (*shape, dimension)), returned.part("hessian", (dimension,) * 2)
        )

    def require_finite(self, outputs: Outputs, x: Array) -> None:
        for kind, values in (("value", outputs.values), ("gradient", outputs.gradients)):
            if values is not None and not np.isfinite(values).all():
                where = tuple(np.argwhere(~np.isfinite(values))[0])
                raise SimulatorError(f"the model returned {values[where]} as its {kind}", x[where[0]], self.location())

    def offers_when_loaded(self) -> frozenset[str]:
        """As `offers`, where only the loaded code can tell. `batches` means that one call can return many runs."""
        return self.offers()

    def call_settings(self) -> dict[str, Any]:
        """The settings that decide what a call returns."""
        return self.model_dump(mode="json", exclude={"timeout", "on_failure", "exact"})

    @property
    def failure_policy(self) -> str:
        return "stop"

    @property
    def value_shape(self) -> tuple[int, ...]:
        return (len(self.start),) if self.sense == "root" else ()

    def location(self) -> str | None:
        """The user's own line of code, to name when an output is wrong."""
        return None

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

    def offers(self) -> frozenset[str]:
        return self.capabilities | ({"box"} if self.region == "box" else set())

    def check(self) -> None:
        """Raises SettingError if the settings contradict each other."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        dimension = len(self.start)
        self.require("x", dimension <= limits.DIMENSION, f"more than the limit of {limits.DIMENSION:,} coordinates")
        if self.bounds:
            self.require("bounds", self.region == "box", "a simplex takes no bounds")
            pairs = len(self.bounds)
            self.require("bounds", pairs in (1, dimension), f"{pairs} pairs of bounds for an x of length {dimension}")
        if not self.runs_user_code:
            own = type(self).model_fields["sense"].default
            self.require("sense", self.sense == own, f"this problem's sense is {own}")
        self.check()
        inside = np.allclose(self.feasible.project(self.start), self.start, rtol=0, atol=1e-9)
        self.require(
            "x", inside, f"{self.start.tolist()} lies outside the {'bounds' if self.region == 'box' else 'simplex'}"
        )
        return self
