"""Makes calls of a model in this process, and keeps one call's fault from the others."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.core.calls import Calls, Returned
from simopt_cli.core.model import Model
from simopt_cli.core.runs import by_name
from simopt_cli.core.series import fault_of_series, reduced
from simopt_cli.core.simulator import Simulator
from simopt_cli.core.streams import Streams
from simopt_cli.engine.calls.global_random import seeder_of
from simopt_cli.errors import SimulatorError
from simopt_cli.experiment.cell import Cell
from simopt_cli.models.results import NUMBERS, detached
from simopt_cli.user_code.function import FAILURES, failure
from simopt_cli.user_code.heartbeat import HEARTBEAT, POSITION

# An attempt starts no call after this long, so that its results can be stored and a stop request seen.
_SECONDS = 0.1


@dataclass
class Attempt:
    """The first `count` calls of a batch. `returned` has a row for each of them that is not in `faults`."""

    count: int
    returned: Returned | None
    faults: dict[int, SimulatorError]
    # They returned something that today's formulas cannot use.
    rejected: dict[int, SimulatorError] = field(default_factory=dict)

    @property
    def failed(self) -> dict[int, SimulatorError]:
        return self.faults | self.rejected


def attempt(model: Model, calls: Calls) -> Attempt:
    keys = calls[: HEARTBEAT.room(0)].keys()
    keys = keys[: HEARTBEAT.room(keys.shape[1])]
    calls, seeder = calls[: len(keys)], seeder_of(model)
    while True:
        call = seeder.wrapped(model.call_maker(calls), calls.seeds)
        with HEARTBEAT.calling(keys, calls.x_columns):
            results, faults = _make(call, calls)
        if seeder.sufficed(len(results)):
            break
    count = len(results) + len(faults)
    try:
        returned = model.read_results(results, calls[: len(results)]) if results else None
    except SimulatorError:
        returned = _read_singly(model, results, calls, faults)
    rows = np.delete(np.arange(count), list(faults))
    if returned:
        returned = calls.with_draws(reduced(returned, model.problem_statement, calls.x[rows]), rows)
    rejected = rejections(model, returned, calls.x[rows]) if returned else {}
    faults = {position: model.with_names(fault) for position, fault in faults.items()}
    return Attempt(count, returned, faults, {int(rows[row]): error for row, error in rejected.items()})


def _make(call: Callable[[int], Any], calls: Calls) -> tuple[list[Any], dict[int, SimulatorError]]:
    results, pid = list[Any](), os.getpid()
    words, clock, deadline = HEARTBEAT.words, time.monotonic, time.monotonic() + _SECONDS
    try:
        for position in range(len(calls)):
            words[POSITION] = position
            result = call(position)
            results.append(result if type(result) in NUMBERS else detached(result))
            if clock() > deadline:
                break
    except FAILURES as error:
        if os.getpid() != pid:  # the model forked, and its child must not go on as a second worker
            code = getattr(error, "code", 1) or 0
            os._exit(code if isinstance(code, int) else 1)
        fault = failure(error, calls.x[len(results)])
        if fault is not error:
            fault.__cause__ = error
        return results, {len(results): fault}
    return results, {}


def _read_singly(model: Model, results: list[Any], calls: Calls, faults: dict[int, SimulatorError]) -> Returned | None:
    good: list[Returned] = []
    for position, result in enumerate(results):
        try:
            good.append(model.read_results([result], calls[position : position + 1]))
        except SimulatorError as error:
            faults[position] = error
    return Returned.joined(good) if good else None


def rejections(model: Model, returned: Returned, x: Array) -> dict[int, SimulatorError]:
    """By row: why the objective or a constraint cannot use it."""
    outputs, criteria = model.outputs_of(returned), model.problem_statement.criteria
    try:
        if cause := returned.series and fault_of_series(returned, model.problem_statement, x):
            raise SimulatorError(cause, x[0], model.location())
        # Early, so that an output which one call lacks has the same fault whichever calls stand beside it.
        model.require_finite(outputs, x)
        if criteria.outputs:
            model.problem_statement.require_outputs(list(by_name(outputs)), model.location(), returned.series)
        if criteria.objectives and criteria.block == 1:
            model.require_finite(model.judged(outputs, x), x)
    except SimulatorError as error:
        if len(x) == 1:
            return {0: model.with_names(error)}
        half = len(x) // 2
        later = rejections(model, returned[half:], x[half:])
        return rejections(model, returned[:half], x[:half]) | {half + row: own for row, own in later.items()}
    return {}


def call_directly(model: Model, calls: Calls) -> Returned:
    """With no journal and no second try. The first fault is raised, unless failed runs are to be NaN."""
    parts: list[Returned] = []
    while len(calls):
        done = attempt(model, calls)
        if (faults := done.failed) and model.failure_policy != "infeasible":
            raise faults[min(faults)]
        good = done.returned or Returned.nothing(0, calls.size)
        if faults:
            gaps = [position - earlier for earlier, position in enumerate(sorted(done.faults))]
            good = Returned(good.columns, np.insert(good.values, gaps, np.nan, axis=0))
            good.values[list(done.rejected)] = np.nan
        parts.append(good.without_series)
        calls = calls[done.count :]
    return Returned.joined(parts)


def simulator_of(
    cell: Cell, replication: int, serve: Callable[[Calls], Returned] | None = None, **options: Any
) -> Simulator:
    """Unless something else is to `serve` them, its calls are made directly."""
    if serve is None and cell.called_model:
        serve = partial(call_directly, cell.called_model)
    streams = Streams(cell.seed, replication)
    return Simulator(cell.problem, cell.inputs, streams, cell.offers, serve=serve, earlier=cell.earlier, **options)
