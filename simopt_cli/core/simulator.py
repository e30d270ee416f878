"""An algorithm's only access to its problem. It counts the calls, and has no way to the exact answers."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from simopt_cli import limits
from simopt_cli.arrays import Array, Theta
from simopt_cli.core.input_data import InputData, for_all_rows, nominal_parameters
from simopt_cli.core.problem import Model, Outputs, Problem, Request
from simopt_cli.core.streams import Streams, path_generator
from simopt_cli.errors import BudgetSpent, SettingError, SimulatorError, Stopped
from simopt_cli.inputs.source import Input


class Simulator:
    def __init__(
        self,
        problem: Problem,
        inputs: dict[str, Input],
        streams: Streams,
        offers: frozenset[str],
        call_limit: float = np.inf,
        should_stop: Callable[[], bool] = lambda: False,
    ) -> None:
        self._problem, self._streams, self._call_limit, self._should_stop = problem, streams, call_limit, should_stop
        self.offers = offers
        # Built-in problems are tested; anyone else's gradient is checked before `auto` relies on it.
        self.is_foreign = problem.runs_user_code
        self.calls = 0
        self.warnings: list[str] = []
        self.chosen: dict[str, Any] = {}
        # A streaming algorithm's state from an earlier run over the start of the same data.
        self.resumed: Any = None
        self._inputs = inputs
        self.data = InputData(inputs, streams, self.warn)
        self.branch("")
        if isinstance(problem, Model):
            self._model = problem
            self.x, self.region, self.dimension = problem.start.copy(), problem.feasible, len(problem.start)
            self.sign = problem.sign

    def branch(self, purpose: str, *indices: int) -> None:
        """Moves to fresh streams that do not depend on how much of the old ones was used."""
        self._noise = self._streams.generator(f"{purpose} simulation", *indices)
        self.rng = self._streams.generator(f"{purpose} algorithm", *indices)

    @cached_property
    def _nominal(self) -> Theta:
        return for_all_rows(nominal_parameters(self._inputs))

    def structure(self, capability: str) -> Any:
        """The object behind a capability that is more than outputs, such as `gaussian_event`."""
        return getattr(self._problem, capability)()

    def new_path(self) -> int:
        """Names a sample path. Runs on the same path meet the same random numbers at any x."""
        return int(self._noise.integers(2**63))

    def batch_size(self, done: int) -> int:
        """How many steps to take at once after `done`. A slow simulator loses little when it is stopped."""
        largest = max(16_384 // self.dimension, 1)
        return largest if self._model.vectorised else min(max(done // 6, 1), largest)

    def charge(self, calls: int) -> None:
        """Counts calls that are about to be made. Ends the replication if time or budget is up."""
        if self._should_stop():
            raise Stopped
        if self.calls + calls > self._call_limit:
            raise BudgetSpent
        self.calls += calls

    def run(self, x: Array, runs: int, theta: Theta | None = None, order: int = 0, path: int | None = None) -> Outputs:
        """`runs` runs at each row of `x` or of `theta`, whose arrays have a leading axis; one row serves all."""
        theta = self._nominal if theta is None else theta
        if x.ndim == 1:
            rows = max((len(values) for parameters in theta.values() for values in parameters.values()), default=1)
            x = x[None].repeat(rows, axis=0)
        if len(x) * runs > limits.BATCH:
            self.refuse("", f"{len(x) * runs:,} runs at once pass the limit of {limits.BATCH:,}")
        self.charge(len(x) * runs)
        rng = self._noise if path is None else path_generator(path)
        outputs = self._model.simulate(Request(x, runs, rng, theta, order, path is not None))
        for kind, values in (("value", outputs.values), ("gradient", outputs.gradients)):
            if values is not None and not np.isfinite(values).all():
                where = tuple(np.argwhere(~np.isfinite(values))[0])
                raise SimulatorError(
                    f"the model returned {values[where]} as its {kind}", x[where[0]], self._model.location()
                )
        return outputs

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def choose(self, key: str, value: Any) -> None:
        """Records what `auto` chose, as the user would write it."""
        self.chosen[key] = value

    def refuse(self, key: str, message: str) -> NoReturn:
        raise SettingError(key or (), message)
