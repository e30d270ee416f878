"""Makes calls of a model in this process, and keeps one call's fault from the others."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from simopt_cli.core.calls import Calls, Returned
from simopt_cli.core.model import Model
from simopt_cli.core.runs import by_name
from simopt_cli.core.simulator import Simulator
from simopt_cli.core.streams import Streams
from simopt_cli.engine.calls.global_random import seeder_of
from simopt_cli.errors import SimulatorError
from simopt_cli.experiment.cell import Cell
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
        returned = _read(model, results, calls[: len(results)]) if results else None
    except SimulatorError:
        returned = _read_singly(model, results, calls, faults)
    return Attempt(count, returned, {position: model.with_names(fault) for position, fault in faults.items()})


def _make(call: Callable[[int], Any], calls: Calls) -> tuple[list[Any], dict[int, SimulatorError]]:
    results, pid = list[Any](), os.getpid()
    words, clock, deadline = HEARTBEAT.words, time.monotonic, time.monotonic() + _SECONDS
    try:
        for position in range(len(calls)):
            words[POSITION] = position
            results.append(call(position))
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


def _read(model: Model, results: list[Any], calls: Calls) -> Returned:
    returned = model.read_results(results, calls)
    outputs = model.outputs_of(returned)
    criteria = model.problem_statement.criteria
    if criteria.outputs:
        model.problem_statement.require_outputs(list(by_name(outputs)), model.location())
    model.require_finite(outputs, calls.x)
    if criteria.objective and criteria.block == 1:
        model.require_finite(model.judged(outputs, calls.x), calls.x)
    return returned


def _read_singly(model: Model, results: list[Any], calls: Calls, faults: dict[int, SimulatorError]) -> Returned | None:
    good: list[Returned] = []
    for position, result in enumerate(results):
        try:
            good.append(_read(model, [result], calls[position : position + 1]))
        except SimulatorError as error:
            faults[position] = error
    return Returned.joined(good) if good else None


def call_directly(model: Model, calls: Calls, tolerant: bool = True) -> Returned:
    """With no journal and no second try. The first fault is raised, unless failed runs are to be NaN."""
    parts: list[Returned] = []
    while len(calls):
        done = attempt(model, calls)
        if done.faults and not (tolerant and model.failure_policy == "infeasible"):
            raise done.faults[min(done.faults)]
        good = done.returned or Returned((), np.empty((0, calls.size, 0)))
        gaps = [position - earlier for earlier, position in enumerate(sorted(done.faults))]
        parts.append(Returned(good.columns, np.insert(good.values, gaps, np.nan, axis=0)) if gaps else good)
        calls = calls[done.count :]
    return Returned.joined(parts)


def simulator_of(
    cell: Cell, replication: int, serve: Callable[[Calls], Returned] | None = None, **options: Any
) -> Simulator:
    """Unless something else is to `serve` them, its calls are made directly."""
    if serve is None and cell.called_model:
        serve = partial(call_directly, cell.called_model)
    return Simulator(cell.problem, cell.inputs, Streams(cell.seed, replication), cell.offers, serve=serve, **options)
