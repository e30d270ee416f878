"""An algorithm's only access to its problem. It counts the calls, and has no way to the exact answers."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial
from itertools import repeat
from operator import itemgetter
from typing import Any, NoReturn

import numpy as np

from simopt_cli import limits
from simopt_cli.arrays import Array, Theta, for_all_rows, map_theta, rows_of
from simopt_cli.core.calls import SEED_END, Calls, Returned
from simopt_cli.core.earlier_runs import EarlierRuns
from simopt_cli.core.model import Model
from simopt_cli.core.problem import Problem
from simopt_cli.core.runs import Outputs, Request, by_name, has_objective
from simopt_cli.core.series import reduced
from simopt_cli.core.streams import Streams, path_generator, scrambled, state_of
from simopt_cli.errors import BudgetSpent, ConfigError, SettingError, SimulatorError
from simopt_cli.inputs.input_data import InputData, nominal_parameters
from simopt_cli.inputs.source import Input
from simopt_cli.space.view import View
from simopt_cli.steering.normals import Steering

# Answers several requests at once, and draws only once the random numbers that they have in common.
ServeAll = Callable[[list[Any]], list[Any]]
# Answers one request by that function, together with those of any cells that run in step.
Share = Callable[[ServeAll, Any], Any]
ROUND = 16
# The coordinates that one batch of calls may hold.
_BATCH_NUMBERS = 2**21


class Simulator:
    def __init__(
        self,
        problem: Problem,
        inputs: dict[str, Input],
        streams: Streams,
        offers: frozenset[str],
        call_limit: float = np.inf,
        tick: Callable[[], None] = lambda: None,
        serve: Callable[[Calls], Returned] | None = None,
        view: View | None = None,
        earlier: EarlierRuns | None = None,
    ) -> None:
        self._problem, self._streams, self._call_limit, self._tick = problem, streams, call_limit, tick
        self.offers = offers
        # Built-in problems are tested; anyone else's gradient is checked before `auto` relies on it.
        self.is_foreign = problem.runs_user_code
        self.calls, self._has_drawn = 0, False
        # False for an algorithm that reports every output by itself.
        self.needs_objective = True
        self.warnings: list[str] = []
        self.chosen: dict[str, Any] = {}
        # JSON for the report, such as a table of the alternatives.
        self.details: dict[str, Any] = {}
        # A streaming algorithm's state from an earlier run over the start of the same data.
        self.resumed: Any = None
        # Is told of each batch: its points, and what their runs gave.
        self.on_runs: Callable[[Array, Outputs], None] = lambda _x, _outputs: None
        self.share: Share | None = None
        self._inputs, self.earlier = inputs, earlier
        self.data = InputData(inputs, streams, self.warn)
        self.branch("")
        if isinstance(problem, Model):
            self._model = problem
            self.statement = problem.problem_statement
            self.view = view or View(problem.start, problem.feasible)
            self.x, self.region = self.view.transform.numbers(self.view.start), self.view.region
            self.dimension = len(self.x)
            self._tolerates_faults = problem.failure_policy == "infeasible"
            if not self.view.is_whole or self.view.region.equalities:
                self.offers -= {"hessians"}
            self.sign = problem.sign
            # Of each objective.
            self.signs = np.array([one.sign for one in self.statement.criteria.traded] or [self.sign])
            self._serve = serve or partial(_unsupervised, problem)

    def branch(self, purpose: str, *indices: int) -> None:
        """Moves to fresh streams that do not depend on how much of the old ones was used."""
        # Or a search would meet the seeds of the runs that it learns from, and be scored on them.
        purpose += self.earlier.digest if self.earlier else ""
        self._noise = self._streams.generator(f"{purpose} simulation", *indices)
        self.rng = self._streams.generator(f"{purpose} algorithm", *indices)

    @cached_property
    def _nominal(self) -> Theta:
        return for_all_rows(nominal_parameters(self._inputs))

    @property
    def draws_nothing(self) -> bool:
        """The model is said to have no noise, or is known to have drawn no random number."""
        return bool(self.offers & {"deterministic", "no_draws"}) or (self._model.vectorised and not self._has_drawn)

    @property
    def may_hide_noise(self) -> bool:
        """Runs that are all equal are then no proof that the next will be."""
        return self.is_foreign and not self.draws_nothing

    def structure(self, capability: str) -> Any:
        """The object behind a capability that is more than outputs, such as `gaussian_event`."""
        return getattr(self._problem, capability)()

    def new_path(self) -> int:
        """Names a sample path. Runs on the same path meet the same random numbers at any x."""
        return int(self._noise.integers(2**63))

    def batch_size(self, done: int) -> int:
        """How many steps to take at once after `done`. Calls come in numbers that divide among workers."""
        largest = max(16_384 // max(self.dimension, 1), 1)
        return largest if self._model.vectorised else min(ROUND * max(done // (3 * ROUND), 1), largest)

    def charge(self, calls: int) -> None:
        """Counts calls that are about to be made. Ends the replication if time or budget is up."""
        self._tick()
        if self.calls + calls > self._call_limit:
            raise BudgetSpent
        self.calls += calls

    def run(self, x: Array, runs: int, theta: Theta | None = None, order: int = 0, path: int | None = None) -> Outputs:
        """`runs` runs at each row of `x` or of `theta`, whose arrays have a leading axis; one row serves all."""
        return self.run_each([x], runs, theta, order, path)[0]

    def run_each(
        self,
        sides: Iterable[Array],
        runs: int,
        theta: Theta | None = None,
        order: int = 0,
        path: int | Sequence[int] | None = None,
        common: bool = False,
        rows_share: bool = False,
        averaged: bool = False,
    ) -> list[Outputs]:
        """As `run` at each of `sides`, which have one shape, in one batch that workers can share.

        `path` may also be one for each side. With `common`, the sides meet the same random numbers, and no later
        batch does. With a `path` and `rows_share`, so do the rows. Under `on_failure: infeasible`,
        a run that failed is NaN. With `averaged`, a row may come back as one run that is the mean of all.
        """
        theta = self._nominal if theta is None else theta
        points = (self._rows(x, runs, theta) for x in sides)
        if self._model.vectorised:
            path = self.new_path() if common and path is None else path
            paths = path if isinstance(path, Sequence) else repeat(path)
            simulate = self._simulate_rows if rows_share else partial(self._simulate, averaged=averaged)
            return [simulate(x, runs, theta, order, own) for x, own in zip(points, paths, strict=False)]
        results: list[Outputs] = []
        group: list[Array] = []

        def call_group() -> list[Outputs]:
            paths = path[len(results) : len(results) + len(group)] if isinstance(path, Sequence) else path
            return self._call(np.array(group, dtype=float), runs, theta, order, paths, common, rows_share)

        for x in points:
            if len(group) * x.size * runs > _BATCH_NUMBERS:
                path = self.new_path() if common and path is None else path
                results += call_group()
                group = []
            group.append(x)
        return results + call_group()

    @property
    def may_steer(self) -> bool:
        return "takes_rng" in self.offers or not self.is_foreign

    def steer(self, x: Array, seeds: Array, steering: Steering | None) -> tuple[dict[str, Array], Array]:
        """One run for each row of x, which is in the problem's own coordinates: its outputs, and each site's draws.

        The outputs of a run that failed are NaN, unless that stops the replication.
        """
        self.charge(len(x))
        returned = self._serve(Calls(x, seeds, self._nominal, steering=steering))
        outputs = by_name(self._model.outputs_of(returned))
        if self._model.vectorised:
            self.statement.require_outputs(list(outputs), None)
        return {name: runs[:, 0] for name, runs in outputs.items()}, returned.draws

    def _rows(self, x: Array, runs: int, theta: Theta) -> Array:
        """In the problem's own coordinates."""
        x = x[None].repeat(rows_of(theta), axis=0) if x.ndim == 1 else x
        if len(x) * runs > limits.BATCH:
            self.refuse("", f"{len(x) * runs:,} runs at once pass the limit of {limits.BATCH:,}")
        return self.view.natural(x)

    def _simulate(
        self, x: Array, runs: int, theta: Theta, order: int, path: int | None, averaged: bool = False
    ) -> Outputs:
        self.charge(len(x) * runs)
        rng = self._noise if path is None else path_generator(path)
        averaged = averaged and not self.statement.criteria.every  # a formula is applied to each run
        request = Request(x, runs, rng, theta, order, path is not None, self.statement.space, averaged)
        before = None if self._has_drawn else state_of(rng)
        outputs = self.share(self._model.simulate_together, request) if self.share else self._model.simulate(request)
        self._has_drawn = self._has_drawn or before != state_of(rng)
        if self.statement.criteria.outputs:
            self.statement.require_outputs(list(by_name(outputs)), None)
        return self._judged(outputs, x)

    def _simulate_rows(self, x: Array, runs: int, theta: Theta, order: int, path: int | None) -> Outputs:
        """Each row in a request of its own, which is the only way to give them the same random numbers."""
        calls = Calls(x, np.zeros(len(x)), theta)
        return Outputs.stacked(
            [self._simulate(x[[row]], runs, calls[[row]].theta, order, path) for row in range(len(x))]
        )

    def _call(
        self,
        points: Array,
        runs: int,
        theta: Theta,
        order: int,
        path: int | Sequence[int] | None,
        common: bool,
        rows_share: bool,
    ) -> list[Outputs]:
        """The sides change fastest, so that a run's seed does not depend on where a batch ends."""
        (sides, rows, dimension), model = points.shape, self._model
        self.charge(sides * rows * runs)
        size, repeats = (runs, 1) if self.offers & {"batches", "deterministic"} == {"batches"} else (1, runs)
        if path is None:
            seeds = self._noise.integers(1, SEED_END, (rows * repeats, 1 if common else sides))
        else:
            words = scrambled(np.array(path, dtype=np.uint64, ndmin=1), rows * repeats).T
            words = np.tile(words[:repeats], (rows, 1)) if rows_share else words
            seeds = (words % (SEED_END - 1)).astype(np.int64) + 1
        seeds = np.broadcast_to(seeds, (rows * repeats, sides)).ravel()
        x = points.swapaxes(0, 1).repeat(repeats, axis=0).reshape(-1, dimension)
        theta = map_theta(theta, lambda values: values if len(values) == 1 else values.repeat(repeats * sides, axis=0))
        outputs = model.outputs_of(self._serve(Calls(x, seeds, theta, size, order * model.derives_on_request)))
        if order and outputs.gradients is None and not self._tolerates_faults:
            raise model.with_names(SimulatorError("the model returned no gradient", x[0], model.location()))
        by_side = outputs.changed(partial(_by_side, sides, rows))
        judged = self._judged(by_side, points.reshape(-1, dimension))
        return [judged.changed(itemgetter(slice(side * rows, (side + 1) * rows))) for side in range(sides)]

    def _judged(self, outputs: Outputs, x: Array) -> Outputs:
        if self.needs_objective and not has_objective(outputs, self.statement):
            names = ", ".join(list(outputs.named)[:8])
            raise ConfigError(f"the model returns several outputs ({names}); say what to `minimize` or `maximize`")
        failed = np.isnan([*by_name(outputs).values()]).all(axis=0) if self._tolerates_faults else None
        outputs = self._model.judged(outputs, x)
        if failed is None:
            self._model.require_finite(outputs, x)
        else:  # a formula of the decisions alone would hide it
            outputs.values = np.where(failed, np.nan, outputs.values)
        self.on_runs(x, outputs)
        if outputs.gradients is not None and not self.view.is_whole:
            stretch = self.view.transform.stretch(x).reshape(len(x), *[1] * (outputs.gradients.ndim - 2), -1)
            outputs.gradients = outputs.gradients[..., self.view.free] * stretch
        if outputs.gradients is not None and self.view.interior and self.view.interior.carried is not None:
            outputs.gradients = outputs.gradients @ self.view.interior.carried
        return outputs

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def choose(self, key: str, value: Any) -> None:
        """Records what `auto` chose, as the user would write it."""
        self.chosen[key] = value

    def refuse(self, key: str, message: str) -> NoReturn:
        raise SettingError(key or (), message)


def _unsupervised(model: Model, calls: Calls) -> Returned:
    returned = model.read_results([*map(model.call_maker(calls), range(len(calls)))], calls)
    return calls.with_draws(reduced(returned, model.problem_statement, calls.x), range(len(calls)))


def _by_side(sides: int, rows: int, array: Array) -> Array:
    """From a row for each call to the rows of one side after those of another."""
    return array.reshape(-1, sides, *array.shape[1:]).swapaxes(0, 1).reshape(sides * rows, -1, *array.shape[2:])
