"""The state of one cell during a run."""

from collections import deque
from dataclasses import dataclass, field
from pathlib import Path

from simopt_cli.engine.jobs import Action, Blame, Failure, Job
from simopt_cli.engine.journal import Journal
from simopt_cli.engine.parcels import Parcel, pack
from simopt_cli.engine.records import Record
from simopt_cli.engine.store import Store
from simopt_cli.experiment.cell import Cell
from simopt_cli.scoring.exact import ExactAnswers
from simopt_cli.user_code import imports, pulse


@dataclass
class Work:
    cell: Cell
    replications: int = 1
    journal: Journal | None = None
    # The large parts of all the experiment's parcels.
    parts: dict[str, bytes] = field(default_factory=dict)

    # A trial compares the model's gradient with differences, whatever the algorithm.
    is_examined: bool = False

    finished: dict[int, Record] = field(default_factory=dict)
    # Finished on a shorter start of a stream.
    earlier: dict[int, Record] = field(default_factory=dict)
    pending: deque[int] = field(default_factory=deque)
    exact: ExactAnswers | None = None
    exact_asked: bool = False
    started: bool = False
    # The unfinished replication that got furthest, or the one that failed.
    stopped: Record | None = None
    failure: Failure | None = None
    warnings: list[str] = field(default_factory=list)

    # What the trial calls showed.
    call_seconds: float = 0.0
    trial_fault: str | None = None
    fingerprint: list[float] = field(default_factory=list)
    repeats: bool = True
    private: tuple[str, ...] = ()
    # It reuses a file of which a worker cannot have its own.
    alone: bool = False

    shared_scratch: set[str] = field(default_factory=set)
    blame: Blame = field(default_factory=Blame)
    # By replication: the calls that ended a worker, with the cause.
    fatal: dict[int, dict[bytes, str]] = field(default_factory=dict)
    _parcel: tuple[frozenset[str], Parcel] | None = None

    def load(self, store: Store, folder: Path) -> None:
        """Takes from the store what is still current, and finds what is left to do."""
        cell, journal = self.cell, self.journal
        if journal and not imports.unchanged(folder, journal.sources):
            journal.clear()
        if journal and not journal.vouches_for(cell.key):
            store.forget(cell.key)
        data = cell.data_digest(cell.budget.last) if cell.open_budget else None
        current: dict[str, bool] = {}

        def is_usable(record: Record) -> bool:
            sources = record.get("imports", {})
            if str(sources) not in current:
                current[str(sources)] = imports.unchanged(folder, sources)
            return record["replication"] <= self.replications and current[str(sources)]

        self.finished, self.earlier = {}, {}
        for record in filter(is_usable, store.records(cell.key)):
            (self.finished if record.get("data") == data else self.earlier)[record["replication"]] = record
        stopped = store.read(cell.key, "stopped")
        self.stopped = stopped if stopped and is_usable(stopped) and stopped.get("data") == data else None
        self.pending = deque(index for index in range(1, self.replications + 1) if index not in self.finished)
        self.exact = store.read(cell.key, "exact") if self.finished else None
        self.exact_asked, self.started = self.exact is not None, bool(self.finished)

    @property
    def tests_gradient(self) -> bool:
        return self.is_examined or self.cell.algorithm.takes_gradients_on_trust

    @property
    def has_more(self) -> bool:
        return self.failure is None and (bool(self.pending) or not self.exact_asked)

    @property
    def shown(self) -> list[Record]:
        """The finished replications, or else one's answers so far. Those that survive a failure are a biased sample."""
        finished = [] if self.failure else [self.finished[index] for index in sorted(self.finished)]
        return finished or [*filter(None, [self.stopped])]

    def job(self, action: Action) -> Job:
        if self._parcel is None or self._parcel[0] != self.cell.offers:
            self._parcel = self.cell.offers, pack(self.cell, self.parts)
        return Job(self._parcel[1], action, getattr(self.cell.problem, "timeout", pulse.DEFAULT_TIMEOUT), self.private)
