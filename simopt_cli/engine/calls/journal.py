"""The calls of a user's model on disk: a file that is only ever appended to. docs/results.md gives the format."""

import json
import struct
import threading
import zlib
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.core.calls import Returned
from simopt_cli.engine.calls.entries import TRIALS, Batch, Entry, ReferenceCall, distinct, merged
from simopt_cli.engine.calls.identity import Context, ModelEntry
from simopt_cli.files import writing

# The lengths of an entry's header and numbers, and the checksum of both.
_PREFIX = struct.Struct("<QQI")
# So many of the latest reference calls are at hand, since today's decisions may not allow the last.
_LATEST = 50


class Place(NamedTuple):
    """Where an entry is, and whose."""

    offset: int
    runs: int
    context: int
    cell: str | None
    is_listing: bool


class Journal:
    def __init__(self, path: Path, writable: bool = True) -> None:
        """Unless it is `writable`, it keeps new descriptions in memory, and no new calls."""
        self.path, self._writable, self._lock, self._end = path, writable, threading.Lock(), 0
        # None until an early journal has been described.
        self.model: ModelEntry | None = None
        self.sources: dict[str, str] = {}
        self.written: set[str] = set()
        self.contexts: list[Context] = []
        self._numbers: dict[str, int] = {}
        # The contexts with the same labels, and those with the same start.
        self.sharing: dict[str, list[int]] = defaultdict(list)
        # By replication and context.
        self.places: dict[int, dict[int, list[Place]]] = defaultdict(dict)
        # By cell and replication.
        self._listed: dict[str, dict[int, list[Place]]] = defaultdict(dict)
        # Reference calls, each with its context: those of the trials; and of the others, the first and the latest.
        self.trials: deque[tuple[int, ReferenceCall]] = deque(maxlen=_LATEST)
        self.first: list[tuple[int, ReferenceCall]] = []
        self.latest: deque[tuple[int, ReferenceCall]] = deque(maxlen=_LATEST)
        if path.is_file():
            with path.open("rb") as file:
                size = path.stat().st_size
                while found := _entry_at(file, self._end, size):
                    self._index(found[0], file.tell())

    @property
    def name(self) -> str:
        return self.path.stem

    def describe(self, model: ModelEntry, sources: dict[str, str], written: Iterable[str]) -> None:
        """Says what all of its calls belong to."""
        with self._lock:
            self._write({"model": model, "sources": sources, "written": sorted(set(written) - self.written)})

    def append(self, entry: Entry, context: Context) -> None:
        with self._lock:
            number = self._numbers.get(str(context))
            header = {
                "replication": entry.replication,
                "context": len(self.contexts) if number is None else number,
                "new_context": context if number is None else None,
                "cell": entry.cell,
                "unordered": not entry.is_listing,
                "continues": entry.continues,
                "sources": {name: value for name, value in entry.sources.items() if name not in self.sources},
                "written": sorted(entry.written - self.written),
                "witnesses": entry.references,
                "batches": [_described(batch) for batch in entry.batches if self._writable],
            }
            arrays = (array for batch in entry.batches for array in _arrays(batch))
            self._write(header, b"".join(array.astype("<f8", copy=False).tobytes() for array in arrays))

    def _write(self, header: dict[str, Any], body: bytes = b"") -> None:
        header, written = {key: value for key, value in header.items() if value}, 0
        if self._writable:
            text = json.dumps(header).encode()
            prefix = _PREFIX.pack(len(text), len(body), zlib.crc32(body, zlib.crc32(text)))
            with writing(self.path), self.path.open("ab") as file:
                file.truncate(self._end)  # what a crash left of an entry
                written = file.write(prefix + text + body)
        self._index(header, self._end + written)

    def _index(self, header: dict[str, Any], end: int) -> None:
        offset, self._end = self._end, end
        self.model = header.get("model", self.model)
        self.sources |= header.get("sources", {})
        self.written.update(header.get("written", ()))
        index, context, cell = header.get("replication", TRIALS), header.get("context", 0), header.get("cell")
        if new := header.get("new_context"):
            self.contexts.append(new)
            self._numbers[str(new)] = context
            for name in ("labels", "start"):
                self.sharing[new[name]].append(context)
        references = [(context, one) for one in header.get("witnesses", ())]
        (self.trials if index == TRIALS else self.latest).extend(references)
        self.first = self.first or references[: index != TRIALS]
        runs = sum(one["calls"] * one["size"] for one in header.get("batches", ()))
        place = Place(offset, runs, context, cell, bool(cell) and not header.get("unordered"))
        if runs:
            self.places[index].setdefault(context, []).append(place)
        if cell:
            listed = self._listed[cell].setdefault(index, [])
            if place.is_listing:
                listed[:] = [one for one in listed if one.is_listing and header.get("continues")]
            listed += [place] * bool(runs)

    def every_place(self) -> list[Place]:
        """But for those of trial calls."""
        replications = (own for index, own in self.places.items() if index != TRIALS)
        return [place for own in replications for places in own.values() for place in places]

    def vouches_for(self, cell: str) -> bool:
        """Whether the cell's stored replications came from the model that these calls came from."""
        return cell in self._listed

    def listed(self, cell: str) -> Iterator[tuple[int, list[Batch]]]:
        """Each replication of the cell with its calls: as it asked for them if it finished, and else each once."""
        for index, places in sorted(self._listed.get(cell, {}).items()):
            unordered = self.read([place for place in places if not place.is_listing])
            listing = self.read([place for place in places if place.is_listing])
            yield index, [*listing, *distinct([batch for batch in unordered if batch.purpose])]

    def listed_before(self, cell: str, replication: int) -> int:
        """The runs that are listed for earlier replications that have finished."""
        with self._lock:
            earlier = (places for index, places in self._listed.get(cell, {}).items() if index < replication)
            return sum(place.runs for places in earlier for place in places if place.is_listing)

    def read(self, places: list[Place]) -> list[Batch]:
        if not places:
            return []
        with self.path.open("rb") as file:
            entries = filter(None, (_entry_at(file, place.offset, self._end) for place in places))
            return merged([batch for header, body in entries for batch in _batches(header, body)])


def _entry_at(file: IO[bytes], offset: int, size: int) -> tuple[dict[str, Any], bytes] | None:
    """Its header and its numbers; None if it is incomplete or damaged."""
    if offset + _PREFIX.size > size:
        return None
    file.seek(offset)
    text_size, body_size, checksum = _PREFIX.unpack(file.read(_PREFIX.size))
    if offset + _PREFIX.size + text_size + body_size > size or not text_size:
        return None
    text, body = file.read(text_size), file.read(body_size)
    return (json.loads(text), body) if zlib.crc32(body, zlib.crc32(text)) == checksum else None


def _described(batch: Batch) -> dict[str, Any]:
    (calls, width), size = batch.keys.shape, batch.returned.values.shape[1]
    shape = {"calls": calls, "width": width, "size": size, "columns": batch.returned.columns}
    shape |= {"series": list(batch.returned.series)} if batch.returned.series else {}
    return shape | {"faults": batch.faults, "purpose": batch.purpose}


def _arrays(batch: Batch) -> Iterator[Array]:
    """A series is the length of each run, or -1 if it has none, and then their entries."""
    yield from (batch.keys, batch.returned.values)
    for runs in batch.returned.series.values():
        yield np.array([-1 if one is None else len(one) for one in runs.flat])
        yield from (one for one in runs.flat if one is not None)


def _batches(header: dict[str, Any], body: bytes) -> Iterator[Batch]:
    numbers = np.frombuffer(body, "<f8")
    for one in header["batches"]:
        calls, columns = one["calls"], tuple(one["columns"])
        middle = calls * one["width"]
        end = middle + calls * one["size"] * len(columns)
        returned = Returned(columns, numbers[middle:end].reshape(calls, one["size"], len(columns)))
        for name in one.get("series", ()):
            runs = np.full(calls * one["size"], None)
            lengths, end = numbers[end : end + len(runs)].astype(int), end + len(runs)
            for run in np.flatnonzero(lengths >= 0):
                runs[run], end = numbers[end : end + lengths[run]], end + lengths[run]
            returned.series[name] = runs.reshape(calls, -1)
        faults = {int(row): text for row, text in one["faults"].items()}
        yield Batch(numbers[:middle].reshape(calls, -1), returned, faults, one["purpose"])
        numbers = numbers[end:]
