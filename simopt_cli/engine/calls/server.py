"""Answers one replication's calls: from the journal where it can, and else by making them and adding them to it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import repeat

import numpy as np

from simopt_cli import limits
from simopt_cli.arrays import Array
from simopt_cli.core.calls import Calls, Returned
from simopt_cli.core.model import Model
from simopt_cli.engine.calls.attempt import Attempt, attempt
from simopt_cli.engine.calls.journal import Batch, Entry, ReferenceCall, merged, reference_call
from simopt_cli.errors import SimulatorError
from simopt_cli.user_code.function import LOADED

RETRIES = 3
SEEDS_COMPARED = 12
_POINTS_EXAMINED = 2000


class Executor:
    """Makes calls in this process."""

    def __init__(self, model: Model) -> None:
        self.model = model

    def execute(self, calls: Calls, tick: Callable[[], None]) -> Iterator[tuple[int, Attempt]]:
        """Attempts in any order, each with the position of its first call. `tick` raises if it is time to stop."""
        start = 0
        while start < len(calls):
            tick()
            done = attempt(self.model, calls[start:] if start else calls)
            yield start, done
            if done.faults and self.model.failure_policy == "stop":
                return
            start += done.count

    def sources(self) -> dict[str, str]:
        return LOADED.sources() if self.model.runs_user_code else {}


@dataclass
class _Filling:
    """The results of one batch of calls, as they come in."""

    calls: Calls
    returned: Returned | None = None
    faults: dict[int, str] = field(default_factory=dict)

    def put(self, positions: Array | list[int], part: Returned) -> None:
        if self.returned is None:
            self.returned = Returned(part.columns, np.full((len(self.calls), *part.values.shape[1:]), np.nan))
        self.returned = self.returned.widened(part)
        self.returned.values[positions] = part.widened(self.returned).values

    def batch(self, keys: Array, purpose: str) -> Batch:
        returned = self.returned or Returned((), np.empty((len(keys), self.calls.size, 0)))
        return Batch(keys, returned, self.faults, purpose)


class CallServer:
    def __init__(
        self, executor: Executor, journalled: list[Batch], fatal: dict[bytes, str], tick: Callable[[], None]
    ) -> None:
        """`fatal` has the calls that ended an earlier process, with the cause."""
        self._executor, self._model, self._tick = executor, executor.model, tick
        self._known: dict[bytes, tuple[Returned, int]] = {}
        self._faults = dict(fatal)
        for batch in journalled:
            self._learn(batch)
        self.goes_on_after_faults = self._model.failure_policy != "stop"
        self.purpose = "algorithm"
        self.served = self.failed = 0
        self.first_fault = ""
        self._unsaved: list[Batch] = []
        self._listing: list[Batch] = []
        self._journalled = self._listed = 0
        # The first and the latest call that was made here.
        self._references: list[tuple[Calls, int, Returned]] = []

    def __call__(self, calls: Calls) -> Returned:
        batch = self._serve(calls)
        if not batch.faults:
            return batch.returned
        whole, positions, failures = _Filling(calls), np.arange(len(calls)), list[Batch]()
        while batch.faults:
            rows = sorted(batch.faults)
            if not self.goes_on_after_faults:
                raise SimulatorError(batch.faults[rows[0]], ())
            if len(failures) == RETRIES:
                raise SimulatorError(f"{RETRIES + 1} seeds in a row failed; the last: {batch.faults[rows[0]]}", ())
            self.failed, self.first_fault = self.failed + len(rows), self.first_fault or batch.faults[rows[0]]
            failures.append(_only_faults(batch))
            if self._model.failure_policy == "infeasible":  # they stay NaN
                self._unsaved += failures
                return batch.returned
            if batch.returned.columns:
                whole.put(positions, batch.returned)
            # The other side of a difference takes the new seed too, so that the random numbers stay common.
            again = np.flatnonzero(np.isin(calls.seeds, calls.seeds[rows]))
            calls, positions = calls[again].reseeded(), positions[again]
            batch = self._serve(calls)
        whole.put(positions, batch.returned)
        # Only now, so that a fault which ends the run is not taken for granted by the next one.
        self._unsaved += failures
        assert whole.returned is not None
        return whole.returned

    def _serve(self, calls: Calls) -> Batch:
        keys, filling = calls.keys(), _Filling(calls)
        names = _names(keys)
        first_of = dict(zip(reversed(names), range(len(names) - 1, -1, -1), strict=True))
        wanted = np.arange(len(names))
        if len(first_of) < len(names) or self._faults or not self._known.keys().isdisjoint(names):
            wanted = np.array([row for name, row in first_of.items() if not self._is_known(name)], dtype=int)
            wanted.sort()
            if not self.goes_on_after_faults:  # nothing after a known fault matters
                first_fault = min((first_of[name] for name in self._faults.keys() & names), default=len(names))
                wanted = wanted[wanted < first_fault]
        if len(wanted):
            self._make(calls if len(wanted) == len(calls) else calls[wanted], keys[wanted], wanted, filling)
        if len(wanted) < len(names):
            self._recall(names, first_of, filling)
            self.served += (len(names) - len(wanted)) * calls.size
        batch = filling.batch(keys, self.purpose)
        cut_short = batch.faults and not self.goes_on_after_faults
        if self._listed < limits.LISTED_RUNS and not cut_short:
            self._listed += batch.runs
            self._listing.append(batch)
            self._learn(batch, names)
        return batch

    def _is_known(self, name: bytes) -> bool:
        return name in self._known or name in self._faults

    def _make(self, calls: Calls, keys: Array, positions: Array, filling: _Filling) -> None:
        for start, done in self._executor.execute(calls, self._tick):
            rows = np.arange(start, start + done.count)
            if done.faults:
                filling.faults |= {int(positions[start + row]): str(error) for row, error in done.faults.items()}
                rows = np.delete(rows, list(done.faults))
            self.served += done.count * calls.size
            if done.returned is not None:
                filling.put(positions[rows], done.returned)
                self._references[1:] = [(calls, rows[0], done.returned)]
                if self._journalled < limits.JOURNALLED_RUNS:
                    self._journalled += len(rows) * calls.size
                    self._unsaved.append(Batch(keys[rows], done.returned))

    def _recall(self, names: list[bytes], first_of: dict[bytes, int], filling: _Filling) -> None:
        for row, name in enumerate(names):
            if name in self._known:
                returned, position = self._known[name]
                filling.put([row], Returned(returned.columns, returned.values[position : position + 1]))
            elif fault := self._faults.get(name) or filling.faults.get(first_of[name]):
                filling.faults[row] = fault
            elif filling.returned is not None:  # the twin of a call in this batch
                filling.returned.values[row] = filling.returned.values[first_of[name]]

    def _learn(self, batch: Batch, names: list[bytes] | None = None) -> None:
        """Without `names`, it is from the journal, where a fault counts only if the run could go on from it."""
        from_journal, names = names is None, names or _names(batch.keys)
        found = zip(names, zip(repeat(batch.returned), range(len(names))), strict=True)
        self._known.update(found if not batch.faults else (pair for pair in found if pair[1][1] not in batch.faults))
        if not from_journal or not batch.purpose:
            self._faults.update((names[row], text) for row, text in batch.faults.items())

    def shows_noise(self) -> bool | None:
        """Whether two seeds gave different outputs at one point. None if too few were tried at any."""
        seen: dict[bytes, tuple[bytes, set[float]]] = {}
        for batch in reversed(self._listing):
            for row, (key, values) in enumerate(zip(batch.keys, batch.returned.values, strict=True)):
                if row in batch.faults:
                    return True
                # Calls may return different numbers of runs.
                longest, seeds = seen.get(point := key[2:].tobytes(), (b"", set()))
                shorter, longest = sorted([values.tobytes(), longest], key=len)
                if not longest.startswith(shorter):
                    return True
                seeds.add(key[0])
                seen[point] = longest, seeds
            if len(seen) > _POINTS_EXAMINED:
                break
        return False if any(len(seeds) >= SEEDS_COMPARED for _, seeds in seen.values()) else None

    def sources(self) -> dict[str, str]:
        return self._executor.sources()

    def unsaved(self, replication: int) -> Entry | None:
        """The calls made since this was last asked."""
        batches, self._unsaved = self._unsaved, []
        return Entry(replication, merged(batches), self.sources(), self._reference_calls()) if batches else None

    def listing(self, replication: int, cell: str, continues: bool) -> Entry:
        return Entry(replication, merged(self._listing), self.sources(), self._reference_calls(), cell, continues)

    def _reference_calls(self) -> list[ReferenceCall]:
        return [reference_call(calls[row : row + 1], returned) for calls, row, returned in self._references]


def _names(keys: Array) -> list[bytes]:
    names: list[bytes] = np.ascontiguousarray(keys).view(f"V{keys.shape[1] * keys.itemsize}")[:, 0].tolist()
    return names


def _only_faults(batch: Batch) -> Batch:
    rows = sorted(batch.faults)
    returned = Returned(batch.returned.columns, batch.returned.values[rows])
    return Batch(batch.keys[rows], returned, {place: batch.faults[row] for place, row in enumerate(rows)})
