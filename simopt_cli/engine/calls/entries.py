"""Calls with their results, as they travel between a replication and its journal."""

from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, TypedDict

import numpy as np

from simopt_cli.arrays import Array, map_theta
from simopt_cli.core.calls import REDUCED, SERIES, Calls, Returned
from simopt_cli.engine.workers.messages import FinishedWork

# The replication that trial calls are stored under.
TRIALS = 0
_COMPARED_RUNS = 8


@dataclass(slots=True)
class Batch:
    """Those in `faults` failed, and have NaN. A later run takes a fault for granted only if it has no `purpose`."""

    keys: Array
    returned: Returned
    faults: dict[int, str] = field(default_factory=dict)
    purpose: str = ""

    @property
    def runs(self) -> int:
        return int(self.returned.values.shape[0] * self.returned.values.shape[1])

    def __getitem__(self, rows: Array | list[int]) -> "Batch":
        faults = {
            place: self.faults[row] for place, row in enumerate(rows if self.faults else ()) if row in self.faults
        }
        return Batch(self.keys[rows], self.returned[rows], faults, self.purpose)


def failed(keys: Array, size: int, causes: list[str], purpose: str = "") -> Batch:
    return Batch(keys, Returned.nothing(len(keys), size), dict(enumerate(causes)), purpose)


def names_of(keys: Array) -> list[bytes]:
    names: list[bytes] = np.ascontiguousarray(keys).view(f"V{keys.shape[1] * keys.itemsize}")[:, 0].tolist()
    return names


def _layout(batch: Batch) -> object:
    return batch.purpose, batch.returned.columns, batch.returned.values.shape[1], batch.returned.series.keys()


def merged(batches: list[Batch]) -> list[Batch]:
    """As few batches as hold the same calls in the same order."""
    result = []
    for _, alike in groupby(batches, _layout):
        parts = list(alike)
        if len(parts) == 1:
            result += parts
            continue
        starts = np.cumsum([0, *(len(part.keys) for part in parts)]).tolist()
        faults = {
            start + row: text for start, part in zip(starts, parts, strict=False) for row, text in part.faults.items()
        }
        returned = Returned.joined([part.returned for part in parts])
        result.append(Batch(np.concatenate([part.keys for part in parts]), returned, faults, parts[0].purpose))
    return result


def distinct(batches: list[Batch]) -> list[Batch]:
    """Each call once: where it stands last, or last with its series."""
    names = [names_of(batch.keys) for batch in batches]
    order = sorted(range(len(batches)), key=lambda number: bool(batches[number].returned.series))
    last = {name: (number, row) for number in order for row, name in enumerate(names[number])}
    rows = [[row for row, name in enumerate(own) if last[name] == (number, row)] for number, own in enumerate(names)]
    return [batch[own] for batch, own in zip(batches, rows, strict=True) if own]


class ReferenceCall(TypedDict):
    """One call in full, to be made again before stored results are trusted."""

    x: list[float]
    seed: int
    theta: dict[str, dict[str, Any]]
    size: int
    order: int
    # The start of what it returned, by column.
    returned: dict[str, list[float]]


@dataclass(frozen=True)
class References:
    """Of one journal: its trial calls, and, unless it is empty, its first call and its latest."""

    trials: list[ReferenceCall] = field(default_factory=list)
    first: list[ReferenceCall] = field(default_factory=list)
    latest: list[ReferenceCall] = field(default_factory=list)

    def trials_of(self, call: Calls) -> list[ReferenceCall]:
        return [one for one in self.trials if key_of(call_of(one)) == key_of(call)]


def reference_call(call: Calls, returned: Returned) -> ReferenceCall:
    theta = map_theta(call.theta, lambda values: values.tolist())
    x, seed = call.x[0].tolist(), int(call.seeds[0])
    return ReferenceCall(x=x, seed=seed, theta=theta, size=call.size, order=call.order, returned=by_column(returned))


def by_column(returned: Returned) -> dict[str, list[float]]:
    """What the model itself gave, whatever the formulas. A series stands as its length and two sums."""
    columns = zip(returned.columns, returned.values[0, :_COMPARED_RUNS].T.tolist(), strict=True)
    firsts = {name: own[0, 0] for name, own in returned.series.items() if own[0, 0] is not None}
    sizes = {name: np.where(np.isfinite(entries), np.abs(entries), 0) for name, entries in firsts.items()}
    digests = {SERIES + name: [len(one), float(one.sum()), float(one.cumsum().sum())] for name, one in sizes.items()}
    return {column: values for column, values in columns if column[0] != REDUCED} | digests


def call_of(seen: ReferenceCall) -> Calls:
    theta = map_theta(seen["theta"], np.array)
    return Calls(np.array([seen["x"]]), np.array([seen["seed"]]), theta, seen["size"], seen["order"])


def key_of(call: Calls) -> bytes:
    return call.keys().tobytes()


@dataclass
class Entry(FinishedWork):
    replication: int
    batches: list[Batch] = field(default_factory=list)
    # Hashes of the user's modules and files that were seen in use, and the files that the model was seen to write.
    sources: dict[str, str] = field(default_factory=dict)
    written: frozenset[str] = frozenset()
    references: list[ReferenceCall] = field(default_factory=list)
    # The key of the cell that used these calls.
    cell: str | None = None
    # It has all of a finished replication's calls, in order. It may go on from the listing before it.
    is_listing: bool = False
    continues: bool = False
