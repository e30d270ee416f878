"""Makes calls of a model in this process, and keeps one call's fault from the others."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from simopt_cli.core.calls import Calls, Returned
from simopt_cli.core.problem import Model
from simopt_cli.errors import SimulatorError
from simopt_cli.user_code.function import FAILURES, failure
from simopt_cli.user_code.pulse import POSITION, PULSE

# An attempt starts no call after this long, so that its results can be stored and a stop request seen.
_SECONDS = 0.1


@dataclass
class Attempt:
    """The first `count` calls of a batch. `returned` has a row for each of them that is not in `faults`."""

    count: int
    returned: Returned | None
    faults: dict[int, SimulatorError]


def attempt(model: Model, calls: Calls) -> Attempt:
    keys = calls[: PULSE.room(0)].keys()
    keys = keys[: PULSE.room(keys.shape[1])]
    calls = calls[: len(keys)]
    call, results, faults = model.caller(calls), list[Any](), {}
    words, clock, deadline = PULSE.words, time.monotonic, time.monotonic() + _SECONDS
    with PULSE.calling(keys, calls.x_columns):
        try:
            for position in range(len(calls)):
                words[POSITION] = position
                results.append(call(position))
                if clock() > deadline:
                    break
        except FAILURES as error:
            fault = faults[len(results)] = failure(error, calls.x[len(results)])
            fault.__cause__ = fault.__cause__ if fault is error else error
    count = len(results) + len(faults)
    try:
        return Attempt(count, _read(model, results, calls[: len(results)]) if results else None, faults)
    except SimulatorError:
        returned = _read_singly(model, results, calls, faults)
    return Attempt(count, returned, faults)


def _read(model: Model, results: list[Any], calls: Calls) -> Returned:
    returned = model.read(results, calls)
    model.require_finite(model.outputs(returned, calls.x), calls.x)
    return returned


def _read_singly(model: Model, results: list[Any], calls: Calls, faults: dict[int, SimulatorError]) -> Returned | None:
    good: list[Returned] = []
    for position, result in enumerate(results):
        try:
            one = _read(model, [result], calls[position : position + 1])
            good.append(aligned(one, good[0].columns, model, calls[position:]) if good else one)
        except SimulatorError as error:
            faults[position] = error
    return Returned(good[0].columns, np.concatenate([one.values for one in good])) if good else None


def aligned(returned: Returned, columns: tuple[str, ...], model: Model, calls: Calls) -> Returned:
    """In the order of `columns`, which earlier calls gave."""
    if returned.columns == columns:
        return returned
    if set(returned.columns) != set(columns):
        odd = ", ".join(sorted(set(returned.columns) ^ set(columns))[:5])
        raise SimulatorError(f"the model returns {odd} in some calls, but not in all", calls.x[0], model.location())
    return Returned(columns, returned.values[..., [returned.columns.index(name) for name in columns]])


def call_directly(model: Model, calls: Calls) -> Returned:
    """With no journal and no second try: the first fault is raised."""
    parts: list[Returned] = []
    while len(calls):
        done = attempt(model, calls)
        if done.faults or done.returned is None:
            raise done.faults[min(done.faults)]
        parts.append(aligned(done.returned, (parts[0] if parts else done.returned).columns, model, calls))
        calls = calls[done.count :]
    return Returned(parts[0].columns, np.concatenate([part.values for part in parts]))
