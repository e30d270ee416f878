"""The calls of a user's model on disk: a file that is only ever appended to. docs/results.md gives the format."""

import json
import struct
import zlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple, TypedDict

import numpy as np

from simopt_cli.arrays import Array, map_theta
from simopt_cli.core.calls import Calls, Returned
from simopt_cli.files import writing

# The lengths of an entry's header and numbers, and the checksum of both.
_PREFIX = struct.Struct("<QQI")
_COMPARED_RUNS = 8


@dataclass(slots=True)
class Batch:
    """Calls with their results. Those in `faults` failed, and their results are NaN."""

    keys: Array
    returned: Returned
    faults: dict[int, str] = field(default_factory=dict)
    purpose: str = ""

    @property
    def runs(self) -> int:
        return int(self.returned.values.shape[0] * self.returned.values.shape[1])


def merged(batches: list[Batch]) -> list[Batch]:
    """As few batches as hold the same calls in the same order."""
    result = []
    for _, alike in groupby(batches, lambda one: (one.purpose, one.returned.columns, one.returned.values.shape[1])):
        parts = list(alike)
        starts = np.cumsum([0, *(len(part.keys) for part in parts)]).tolist()
        faults = {
            start + row: text for start, part in zip(starts, parts, strict=False) for row, text in part.faults.items()
        }
        returned = Returned(parts[0].returned.columns, np.concatenate([part.returned.values for part in parts]))
        result.append(Batch(np.concatenate([part.keys for part in parts]), returned, faults, parts[0].purpose))
    return result


class ReferenceCall(TypedDict):
    """One call in full, to be made again before stored results are trusted."""

    x: list[float]
    seed: int
    theta: dict[str, dict[str, Any]]
    size: int
    order: int
    # The start of what it returned, by column.
    returned: dict[str, list[float]]


def reference_call(call: Calls, returned: Returned) -> ReferenceCall:
    theta = map_theta(call.theta, lambda values: values.tolist())
    x, seed = call.x[0].tolist(), int(call.seeds[0])
    return ReferenceCall(x=x, seed=seed, theta=theta, size=call.size, order=call.order, returned=by_column(returned))


def by_column(returned: Returned) -> dict[str, list[float]]:
    return dict(zip(returned.columns, returned.values[0, :_COMPARED_RUNS].T.tolist(), strict=True))


def call_of(seen: ReferenceCall) -> Calls:
    theta = map_theta(seen["theta"], np.array)
    return Calls(np.array([seen["x"]]), np.array([seen["seed"]]), theta, seen["size"], seen["order"])


@dataclass
class Entry:
    replication: int
    batches: list[Batch]
    # Hashes of the user's modules and files behind these calls.
    sources: dict[str, str] = field(default_factory=dict)
    references: list[ReferenceCall] = field(default_factory=list)
    # Set in a listing: all of a replication's calls in order, as the cell with this key used them.
    cell: str | None = None
    # The listing goes on from the one before it.
    continues: bool = False


class _Place(NamedTuple):
    offset: int
    runs: int


class Journal:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._reset()
        for offset, end, header, _ in self._scan(0):
            self._index(offset, end, header)

    def _reset(self) -> None:
        self._end = 0
        self._places: dict[int, list[_Place]] = defaultdict(list)
        self._listings: dict[str, dict[int, list[_Place]]] = defaultdict(dict)
        self.sources: dict[str, str] = {}
        # The first call that it holds, and the latest.
        self.references: list[ReferenceCall] = []

    def clear(self) -> None:
        self.path.unlink(missing_ok=True)
        self._reset()

    def append(self, entry: Entry) -> None:
        header = {
            "replication": entry.replication,
            "cell": entry.cell,
            "continues": entry.continues,
            "sources": {name: value for name, value in entry.sources.items() if name not in self.sources},
            "witnesses": entry.references,
            "batches": [_described(batch) for batch in entry.batches],
        }
        text = json.dumps(header).encode()
        arrays = (array for batch in entry.batches for array in (batch.keys, batch.returned.values))
        body = b"".join(array.astype("<f8", copy=False).tobytes() for array in arrays)
        with writing(self.path), self.path.open("ab") as file:
            file.truncate(self._end)  # what a crash left of an entry
            written = file.write(_PREFIX.pack(len(text), len(body), zlib.crc32(body, zlib.crc32(text))) + text + body)
        self._index(self._end, self._end + written, header)

    def holds(self, replication: int) -> bool:
        return replication in self._places

    def calls(self, replication: int) -> list[Batch]:
        return self._read(self._places.get(replication, []))

    def vouches_for(self, cell: str) -> bool:
        """Whether the cell's stored replications came from the model that these calls came from."""
        return cell in self._listings

    def listing(self, cell: str, replication: int) -> list[Batch]:
        return self._read(self._listings.get(cell, {}).get(replication, []))

    def listed_before(self, cell: str, replication: int) -> int:
        """The runs that are listed for earlier replications."""
        listings = self._listings.get(cell, {}).items()
        return sum(place.runs for index, places in listings if index < replication for place in places)

    def _index(self, offset: int, end: int, header: dict[str, Any]) -> None:
        index = header["replication"]
        place = _Place(offset, sum(one["calls"] * one["size"] for one in header["batches"]))
        self._end = end
        self._places[index].append(place)
        if header["cell"]:
            listings = self._listings[header["cell"]]
            listings[index] = [*listings.get(index, []), place] if header["continues"] else [place]
        self.sources |= header["sources"]
        seen = [*self.references, *header["witnesses"]]
        self.references = [seen[0], seen[-1]] if len(seen) > 2 else seen

    def _scan(self, offset: int) -> Iterator[tuple[int, int, dict[str, Any], bytes]]:
        """Each entry's start, end, header and numbers, up to the first that is incomplete or damaged."""
        if not self.path.is_file():
            return
        size = self.path.stat().st_size
        with self.path.open("rb") as file:
            file.seek(offset)
            while offset + _PREFIX.size <= size:
                text_size, body_size, checksum = _PREFIX.unpack(file.read(_PREFIX.size))
                end = offset + _PREFIX.size + text_size + body_size
                if end > size or not text_size:
                    return
                text, body = file.read(text_size), file.read(body_size)
                if zlib.crc32(body, zlib.crc32(text)) != checksum:
                    return
                yield offset, end, json.loads(text), body
                offset = end

    def _read(self, places: list[_Place]) -> list[Batch]:
        batches = []
        for place in places:
            _, _, header, body = next(self._scan(place.offset))
            numbers = np.frombuffer(body, "<f8")
            for one in header["batches"]:
                shape = one["calls"], one["size"], len(one["columns"])
                keys, values, numbers = np.split(numbers, np.cumsum([one["calls"] * one["width"], np.prod(shape)]))
                returned = Returned(tuple(one["columns"]), values.reshape(shape))
                faults = {int(row): text for row, text in one["faults"].items()}
                batches.append(Batch(keys.reshape(one["calls"], -1), returned, faults, one["purpose"]))
        return merged(batches)


def _described(batch: Batch) -> dict[str, Any]:
    (calls, width), size = batch.keys.shape, batch.returned.values.shape[1]
    shape = {"calls": calls, "width": width, "size": size, "columns": batch.returned.columns}
    return shape | {"faults": batch.faults, "purpose": batch.purpose}
