"""Answers one replication's calls: from the journal where it can, and else by making them and adding them to it."""

import time
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import repeat

import numpy as np

from simopt_cli import limits
from simopt_cli.arrays import Array
from simopt_cli.core.calls import X_COLUMN, Calls, Returned, are_steered
from simopt_cli.core.series import reduced
from simopt_cli.engine.calls.attempt import rejections
from simopt_cli.engine.calls.cell_calls import StoredCalls
from simopt_cli.engine.calls.doubts import shows_noise
from simopt_cli.engine.calls.entries import TRIALS, Batch, Entry, failed, merged, names_of, reference_call
from simopt_cli.engine.calls.executor import Executor
from simopt_cli.engine.calls.series_sample import SeriesSample
from simopt_cli.errors import SimulatorError

RETRIES = 3
# Quick calls go to the journal this often.
_SAVE_SECONDS = 0.1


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
        returned = self.returned or Returned.nothing(len(keys), self.calls.size)
        if self.faults:
            returned.values[list(self.faults)] = np.nan
        return Batch(keys, returned, self.faults, purpose)


class CallServer:
    def __init__(
        self,
        executor: Executor,
        replication: int,
        stored: StoredCalls,
        fatal: dict[bytes, str],
        save: Callable[[Entry], None],
        tick: Callable[[], None] = lambda: None,
        deterministic: bool = False,
    ) -> None:
        """`fatal` has the calls that ended an earlier process, with the cause."""
        self._is_deterministic = deterministic
        self.executor, self._model, self._replication = executor, executor.model, replication
        self._save, self._tick = save, tick
        self.goes_on_after_faults = self._model.failure_policy != "stop"
        self._known: dict[bytes, tuple[Returned, int]] = {}
        self._faults = {self._names(np.frombuffer(key)[None])[0]: cause for key, cause in fatal.items()}
        self.series, self._has_series = SeriesSample(), False
        # By purpose.
        self._entries_kept, self._batches_served = Counter[str](), 0
        # The known calls that the journal does not yet have as this cell's.
        self._of_others = {name for batch in stored.others for name in self._learn_stored(batch)}
        for batch in stored.own:
            self._of_others.difference_update(self._learn_stored(batch))
        self.purpose = "algorithm"
        self.served = self.failed = 0
        self.first_fault = ""
        self._unsaved: list[Batch] = []
        self._listing: list[Batch] = []
        self._journalled = self._listed = 0
        self._saved_at, self._has_saved = time.monotonic(), False
        # The latest call that was made here, and that its seed alone repeats.
        self._latest: tuple[Calls, int, Returned] | None = None

    def _names(self, keys: Array) -> list[bytes]:
        """Where there is no noise, a call answers for every seed."""
        return names_of(keys[:, 1:] if self._is_deterministic else keys)

    def __call__(self, calls: Calls) -> Returned:
        batch = self._serve(calls)
        if not batch.faults:
            return batch.returned
        whole, positions, failures = _Filling(calls), np.arange(len(calls)), list[Batch]()
        while batch.faults:
            rows = sorted(batch.faults)
            causes = [batch.faults[row] for row in rows]
            self._unsaved.append(failed(batch.keys[rows], calls.size, causes, self.purpose))
            if not self.goes_on_after_faults:
                raise SimulatorError(causes[0], ())
            if len(failures) == RETRIES and not calls.steering:
                raise SimulatorError(f"{RETRIES + 1} seeds in a row failed; the last: {causes[0]}", ())
            self.failed, self.first_fault = self.failed + len(rows), self.first_fault or causes[0]
            failures.append(failed(batch.keys[rows], calls.size, causes))
            # They stay NaN. A steered call may fail for its normals, which no other seed changes.
            if self._model.failure_policy == "infeasible" or len(failures) > RETRIES:
                break
            if batch.returned.columns:
                whole.put(positions, batch.returned)
            # The other side of a difference takes the new seed too, so that the random numbers stay common.
            again = np.flatnonzero(np.isin(calls.seeds, calls.seeds[rows]))
            again = np.array(rows) if calls.steering else again
            calls, positions = calls[again].reseeded(), positions[again]
            batch = self._serve(calls)
        whole.put(positions, batch.returned)
        # Only now, so that a fault which ends the run is not taken for granted by the next one.
        self._unsaved += failures
        self._save_if_due()
        assert whole.returned is not None
        return whole.returned

    def _serve(self, calls: Calls) -> Batch:
        keys, filling = calls.keys(), _Filling(calls)
        names, twins = self._names(keys), dict[int, int]()
        wanted, self._batches_served = np.arange(len(names)), self._batches_served + 1
        if len(set(names)) < len(names) or self._faults or not self._known.keys().isdisjoint(names):
            wanted, twins = self._recall(names, keys, filling)
        if len(wanted):
            self._make(calls if len(wanted) == len(calls) else calls[wanted], keys[wanted], wanted, filling)
        filling.faults |= {row: filling.faults[first] for row, first in twins.items() if first in filling.faults}
        if twins and filling.returned:
            filling.returned.values[list(twins)] = filling.returned.values[list(twins.values())]
        self.served += (len(names) - len(wanted)) * calls.size
        batch = filling.batch(keys, self.purpose)
        cut_short = batch.faults and not self.goes_on_after_faults
        if self._listed < limits.LISTED_RUNS and not cut_short:
            self._listed += batch.runs
            self._listing.append(batch)
            self._learn(batch, names)
            self._faults.update((names[row], text) for row, text in batch.faults.items())
        return batch

    def _recall(self, names: list[bytes], keys: Array, filling: _Filling) -> tuple[Array, dict[int, int]]:
        """Fills in what is known. Returns the rows to make, and for each row that repeats another, that one."""
        first_of, twins, wanted = dict[bytes, int](), dict[int, int](), list[int]()
        places: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for row, name in enumerate(names):
            if first_of.setdefault(name, row) != row:
                twins[row] = first_of[name]
            elif name in self._known:
                places[id(self._known[name][0])].append((row, self._known[name][1]))
            elif name in self._faults:
                filling.faults[row] = self._faults[name]
            else:
                wanted.append(row)
        for rows, positions in (np.array(pairs).T for pairs in places.values()):
            part = self._known[names[rows[0]]][0][positions]
            filling.put(rows, part)
            self._sample(rows, keys[rows], part)
            rejected = {int(rows[at]): why for at, why in rejections(self._model, part, filling.calls.x[rows]).items()}
            if self.goes_on_after_faults:
                filling.faults |= {row: str(why) for row, why in rejected.items()}
            else:  # it ended an earlier run, and the cause may be gone
                filling.faults |= {row: self._faults[names[row]] for row in rejected if names[row] in self._faults}
                wanted += rejected.keys() - filling.faults.keys()
            if self._of_others and (new := [at for at, row in enumerate(rows) if names[row] in self._of_others]):
                self._of_others.difference_update(names[row] for row in rows)
                self._keep(Batch(keys[rows[new]], part[new].without_series, purpose=self.purpose))
        # Nothing after a fault that ends the run matters.
        end = len(names) if self.goes_on_after_faults else min(filling.faults, default=len(names))
        return np.array(sorted(row for row in wanted if row < end), dtype=int), twins

    def _make(self, calls: Calls, keys: Array, positions: Array, filling: _Filling) -> None:
        for start, done in self.executor.execute(calls, self._tick):
            rows = np.arange(start, start + done.count)
            if faults := done.failed:
                filling.faults |= {int(positions[start + row]): str(error) for row, error in faults.items()}
                rows = np.delete(rows, list(done.faults))
            self.served += done.count * calls.size
            if done.returned is not None:
                filling.put(positions[rows], done.returned)
                self._sample(positions[rows], keys[rows], done.returned)
                self._latest = self._latest if calls.steering else (calls, rows[0], done.returned)
                self._keep(Batch(keys[rows], done.returned, purpose=self.purpose))
            self._save_if_due()

    def _sample(self, positions: Array, keys: Array, returned: Returned) -> None:
        if returned.series and not are_steered(keys).any():
            self.series.offer(self._batches_served, positions, keys, self._names(keys), returned)

    def _keep(self, batch: Batch) -> None:
        """Series are large, so later replications keep ever fewer. Their reductions are always kept."""
        if batch.returned.series:
            self._entries_kept[self.purpose] += batch.returned.series_entries
            if self._entries_kept[self.purpose] * max(self._replication, 1) > limits.JOURNALLED_ENTRIES:
                batch = replace(batch, returned=batch.returned.without_series)
            elif self._is_deterministic:
                self._learn(batch, self._names(batch.keys))
        if self._journalled < limits.JOURNALLED_RUNS:
            self._journalled += batch.runs
            self._unsaved.append(batch)

    def _learn(self, batch: Batch, names: list[bytes]) -> None:
        found = zip(names, zip(repeat(batch.returned), range(len(names))), strict=True)
        self._has_series |= bool(batch.returned.series)
        if batch.faults or self._has_series:  # a call that is known with its series stays so
            known = () if batch.returned.series else self._known
            self._known.update([(name, at) for name, at in found if at[1] not in batch.faults and name not in known])
        else:
            self._known.update(found)

    def _learn_stored(self, batch: Batch) -> list[bytes]:
        names, statement = self._names(batch.keys), self._model.problem_statement
        returned = reduced(batch.returned, statement, batch.keys[:, X_COLUMN : X_COLUMN + len(self._model.start)])
        # One that was stored without a series that today's formulas need is made again.
        outputs = {*returned.by_name()}
        if returned.series or not statement.criteria.reductions or statement.criteria.needed(outputs) <= outputs:
            self._learn(replace(batch, returned=returned), names)
        if self.goes_on_after_faults and not batch.purpose:
            self._faults.update((names[row], text) for row, text in batch.faults.items())
        return names

    def shows_noise(self) -> bool | None:
        return shows_noise(reversed(self._listing), self._model.problem_statement.criteria)

    def _save_if_due(self) -> None:
        if self.executor.is_slow or time.monotonic() - self._saved_at > _SAVE_SECONDS:
            self.save()

    def save(self) -> None:
        """Sends the journal what it does not have yet."""
        batches, self._unsaved = self._unsaved, []
        if batches:
            self._save(self._entry(batches))
            self._saved_at, self._has_saved = time.monotonic(), True

    def listing(self, continues: bool) -> Entry:
        """Of a finished replication. That is all the journal needs of one that was over in a moment."""
        if self._has_saved or self._entries_kept or self.failed or self._listed >= limits.LISTED_RUNS:
            self.save()
        return replace(self._entry(self._listing), is_listing=True, continues=continues)

    def _entry(self, batches: list[Batch]) -> Entry:
        latest = None if self._replication == TRIALS else self._latest
        references = [reference_call(calls[row : row + 1], own) for calls, row, own in filter(None, [latest])]
        return Entry(self._replication, merged(batches), *self.executor.files(), references)
