"""A model's stored calls as one cell sees them: in its own coordinates, and only those that it may ask for."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, groupby

import numpy as np

from simopt_cli.core.calls import X_COLUMN, are_steered
from simopt_cli.engine.calls.archive import ModelCalls
from simopt_cli.engine.calls.entries import TRIALS, Batch, Entry, ReferenceCall, References, call_of, distinct
from simopt_cli.engine.calls.identity import context_of, translated
from simopt_cli.engine.calls.journal import Journal, Place
from simopt_cli.experiment.cell import Cell

# An entry takes as long to read as this many runs in it.
_ENTRY_RUNS = 40
# The runs of other cells that a journal's cells may look through between them, however cheap a call is.
_RUNS_LOOKED_AT = 250_000


@dataclass(frozen=True)
class StoredCalls:
    """For one replication: the calls that its cell has used, and those of other cells."""

    own: list[Batch] = field(default_factory=list)
    others: list[Batch] = field(default_factory=list)


class CellCalls:
    def __init__(self, cell: Cell, model: ModelCalls) -> None:
        assert cell.space is not None
        self.model, self.context, self._space = model, context_of(cell), cell.space
        # Of the calls that this run has made.
        self.latest: list[ReferenceCall] = []

    def append(self, entry: Entry) -> None:
        self.model.journal.append(entry, self.context)
        self.latest = entry.references if entry.references and entry.replication else self.latest

    def _by_context(self, replication: int) -> Iterator[tuple[Journal, list[Place]]]:
        """The likeliest to match come first. A call's seed comes from the config's seed and the replication."""
        for name in ("labels", "start", None):
            for journal in self.model.journals:
                places = journal.places.get(replication, {})
                for number in journal.sharing.get(self.context[name], [])[::-1] if name else [*places][::-1]:
                    if number in places and journal.contexts[number]["seed"] == self.context["seed"]:
                        yield journal, places[number]

    def holds(self, replication: int) -> bool:
        return any(self._by_context(replication))

    def stored(self, replication: int, key: str | None = None, most: float = 0) -> StoredCalls:
        """Of cells with other labels, about `most` runs: a large sweep would else look for longer than it calls."""
        most = max(most, _RUNS_LOOKED_AT / max(len(self.model.journal.contexts), 1))
        found: dict[tuple[str, int], tuple[Journal, Place]] = {}
        for journal, places in self._by_context(replication):
            if (journal.name, places[0].offset) in found:
                continue
            if journal.contexts[places[0].context]["labels"] != self.context["labels"]:
                if most < 0:
                    break
                most -= sum(place.runs + _ENTRY_RUNS for place in places)
            found |= {(journal.name, place.offset): (journal, place) for place in places}
        on_disk = [found[position] for position in sorted(found)]
        own, others = ([one for one in on_disk if (one[1].cell == key) == is_own] for is_own in (True, False))
        return StoredCalls([*self._read(own)], [*self._read(others)])

    def every_call(self) -> list[Batch]:
        """That any cell has used, with any seed. Steered ones are no fair sample, and are left out."""
        batches = self._read([(one, place) for one in self.model.journals for place in one.every_place()])
        return distinct([batch[np.flatnonzero(~are_steered(batch.keys))] for batch in batches])

    def _read(self, places: list[tuple[Journal, Place]]) -> Iterator[Batch]:
        for (journal, number), alike in groupby(places, lambda found: (found[0], found[1].context)):
            context = journal.contexts[number]
            for batch in journal.read([place for _, place in alike]):
                if context["timeout"] < self.context["timeout"]:  # it may get further now
                    batch = replace(batch, purpose=batch.purpose or "algorithm")
                if context["decisions"] != self.context["decisions"]:
                    keys, columns = batch.keys.copy(), slice(X_COLUMN, X_COLUMN + len(self._space.coordinates))
                    keys[:, columns] = translated(keys[:, columns], context["decisions"], self._space.coordinates)
                    batch = replace(batch, keys=keys)[np.flatnonzero(~np.isnan(keys).any(axis=1))]
                if len(batch.keys):
                    yield batch

    def keep_trial(self, trial: ReferenceCall) -> None:
        """In each journal, so that one call checks them all from now on."""
        for journal in self.model.journals:
            if not self.references(journal).trials_of(call_of(trial)):
                journal.append(Entry(TRIALS, references=[trial]), self.context)

    def references(self, journal: Journal) -> References:
        """If they can, the first and the latest lie within today's bounds."""

        def usable(seen: Iterable[tuple[int, ReferenceCall]]) -> Iterator[ReferenceCall]:
            for context, one in seen:
                x = translated(np.array([one["x"]]), journal.contexts[context]["decisions"], self._space.coordinates)[0]
                if (np.where(self._space.discrete, np.rint(x), x) == x).all():
                    yield one | {"x": x.tolist()}

        trials = [*usable(journal.trials)]
        every = [*trials, *usable(chain(journal.first, journal.latest))]
        inside = [one for one in every if (self._space.region.clip(np.array(one["x"])) == one["x"]).all()] or every
        return References(trials, inside[:1], inside[-1:])
