"""The journals of a results folder. Those that do not apply to today's model stay, in case it changes back."""

from collections import defaultdict
from functools import cached_property
from itertools import count
from pathlib import Path

from simopt_cli.engine.calls.entries import names_of
from simopt_cli.engine.calls.identity import Identity, ModelEntry
from simopt_cli.engine.calls.journal import Journal, Place
from simopt_cli.files import digest, writing

Places = list[tuple[Journal, list[Place]]]


class Archive:
    def __init__(self, path: Path, writable: bool = True) -> None:
        self._path, self._writable = path, writable
        self._opened: dict[str, Journal] = {}
        self._by_params: dict[type, dict[str, list[Journal]]] = {}
        # Those that were asked for, by a hash of what counts.
        self.models: dict[str, ModelCalls] = {}

    def journal(self, name: str) -> Journal:
        if name not in self._opened:
            self._opened[name] = Journal(self._path / f"{name}.journal", self._writable)
        return self._opened[name]

    @cached_property
    def stored(self) -> list[Journal]:
        return [self.journal(path.stem) for path in sorted(self._path.glob("*.journal"))]

    def alike(self, identity: Identity) -> list[Journal]:
        """Those of a model with the same settings. Its files may differ."""
        if (kind := type(identity.model)) not in self._by_params:
            self._by_params[kind] = defaultdict(list)
            for journal in self.stored:
                if journal.model:
                    self._by_params[kind][identity.params_of(journal.model)].append(journal)
        found = self._by_params[kind][identity.params_of(identity.entry)]
        return [one for one in found if one.model and not identity.changed_settings(one.model)]

    def calls_of(self, identity: Identity) -> "ModelCalls":
        key = digest([identity.parts, identity.entry["code"]])
        if key not in self.models:
            self.models[key] = ModelCalls(self, identity)
        return self.models[key]

    def new_journal(self, identity: Identity) -> Journal:
        """It reaches the disk with its first entry."""
        names = (digest([identity.parts, number])[:20] for number in count())
        return self.journal(next(name for name in names if name not in self._opened))

    def retire(self, journal: Journal) -> None:
        """Under a name that is never read."""
        names = (journal.path.with_suffix(f".{number}.old") for number in count(1))
        with writing(journal.path):
            journal.path.rename(next(path for path in names if not path.exists()))
        del self._opened[journal.name]
        journal.model = None


class ModelCalls:
    """The journals that apply to one model. New calls go to the first."""

    def __init__(self, archive: Archive, identity: Identity) -> None:
        self.archive, self.identity = archive, identity
        self._alike = archive.alike(identity)
        # An edit seldom turns a log into an input.
        self.written = {name for journal in self._alike for name in journal.written}
        # The names of those with a call that gives something else now.
        self.outdated: set[str] = set()
        self.journals: list[Journal] = []
        self.choose()

    def choose(self) -> None:
        """Again, once more is known to be `written` or `outdated`."""
        self.journals = [one for one in self._alike if one.model and not self.changes_since(one)]

    def changes_since(self, journal: Journal) -> list[str]:
        assert journal.model is not None
        changes = self.identity.changed_settings(journal.model)
        if not is_another_model(changes):
            changes += self.identity.changed_files(journal.model, journal.sources, self.written | journal.written)
        return changes or ["the output of a stored call"] * (journal.name in self.outdated)

    @cached_property
    def _new(self) -> Journal:
        return self.archive.new_journal(self.identity)

    @property
    def journal(self) -> Journal:
        return self.journals[0] if self.journals else self._new

    def forget(self) -> None:
        for journal in self.journals:
            self.archive.retire(journal)
        self.choose()

    def describe(self) -> None:
        """Before calls are added: the journals say what today's model is, so that later edits are set against that."""
        if not self.journals:
            self.journals = [self._new]
            self._alike.append(self._new)
        entry = self.identity.entry
        seen = {name for journal in self.journals for name in journal.sources} - self.written
        sources = {name: both[0] for name in sorted(seen) if (both := self.identity.digests_of(name))}
        model: ModelEntry = entry | {"code": {k: v for k, v in entry["code"].items() if k not in self.written}}
        for journal in self.journals:
            # Its listings will repeat the calls of the others.
            own = sources if journal is self.journal else {k: v for k, v in sources.items() if k in journal.sources}
            is_current = journal.model and journal.model["code"] == model["code"] and self.written <= journal.written
            if not (is_current and own.items() <= journal.sources.items()):
                journal.describe(model, own, self.written)


def is_another_model(changes: list[str]) -> bool:
    return not {"name", "python", "command"}.isdisjoint(changes)


def count_calls(places: Places) -> int:
    """The different calls of one model that finished."""
    batches = (batch for journal, own in places for batch in journal.read(own))
    return len({name for one in batches for row, name in enumerate(names_of(one.keys)) if row not in one.faults})
