"""Runs experiments from start to finish: trial calls, the missing replications, and the report."""

import shlex
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from simopt_cli.console import Console
from simopt_cli.engine import libraries
from simopt_cli.engine.control import Control
from simopt_cli.engine.jobs import Action, Failure, Reply, Workers
from simopt_cli.engine.preflight import Preflight
from simopt_cli.engine.progress import Tally
from simopt_cli.engine.schedule import Scheduler
from simopt_cli.engine.store import Store
from simopt_cli.engine.work import Work
from simopt_cli.engine.workers import LocalWorkers
from simopt_cli.errors import Stopped
from simopt_cli.experiment.cell import Cell, describe_labels
from simopt_cli.experiment.config import Experiment
from simopt_cli.report import manifest
from simopt_cli.report.build import Report, build, planned_files
from simopt_cli.report.folder import locked


@dataclass(frozen=True)
class Options:
    jobs: int | None = None
    time_limit: float | None = None
    scheduler: str | None = None
    fresh: bool = False
    latex: bool = False


@dataclass
class Runner:
    """Its workers and its time limit last over all the experiments that it runs."""

    options: Options
    console: Console
    control: Control
    workers: Workers

    @classmethod
    @contextmanager
    def start(cls, options: Options, console: Console) -> Iterator["Runner"]:
        control = Control(options.time_limit)
        workers: Workers
        if options.scheduler:
            from simopt_cli.engine.cluster import ClusterWorkers

            workers = ClusterWorkers(options.scheduler, console.note)
        else:
            from loky import cpu_count

            workers = LocalWorkers(options.jobs or cpu_count())
        try:
            with control.catching_signals():
                yield cls(options, console, control, workers)
        finally:
            workers.close()

    def run(self, experiment: Experiment, out: Path | None, advise: bool = True) -> Report:
        """With no `out`, nothing is kept on disk."""
        for message in broken_conditions(experiment) if advise else ():
            self.console.warn(message)
        for account in experiment.data_accounts:
            self.console.note(f"read {account['name']} from {account['read']}")
        with ExitStack() as stack:
            folder = (
                stack.enter_context(locked(out, self.console.note, lambda: self.control.interrupted)) if out else None
            )
            if folder:
                folder.require_free(planned_files(experiment, self.options.latex))
            store = Store(out or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="simopt-"))))
            works = self._works(experiment, store)
            stack.enter_context(libraries.one_thread_each())
            if folder and experiment.config.figures != {} and not self.workers.in_process:
                libraries.load_meanwhile("simopt_cli.report.figures")  # while the workers start
            with self.control.warming_up():
                self.try_models(experiment, list(works.values()), store)
            if folder:
                folder.describe(manifest.describe(experiment, works, "running"))
            self._compute(experiment, list(works.values()), store)
            failures = [
                (explain(experiment, work.cell, work.failure), work.failure.bad_input)
                for work in works.values()
                if work.failure
            ]
            described = manifest.describe(experiment, works, self._status(experiment, list(works.values())))
            cells = [manifest.in_memory(entry, works[entry["key"]]) for entry in described["cells"]]
            report = build(described, cells, experiment.document, folder, self.options.latex)
        report.failures = list(dict.fromkeys(failures))
        return report

    def _status(self, experiment: Experiment, works: list[Work]) -> manifest.Status:
        wanted = experiment.config.replications
        unfinished = any(len(work.finished) < wanted or work.exact is None for work in works)
        if unfinished and self.control.interrupted:
            return "interrupted"
        if any(work.failure for work in works):
            return "failed"
        return "time limit" if unfinished else "complete"

    def _works(self, experiment: Experiment, store: Store) -> dict[str, Work]:
        """Cells that differ only in their labels share their work."""
        works, parts = dict[str, Work](), dict[str, bytes]()
        for cell in experiment.cells:
            journal = store.journal(cell.journal_key) if cell.journal_key else None
            works.setdefault(cell.key, Work(cell, experiment.config.replications, journal, parts))
        for work in works.values():
            if self.options.fresh:
                store.forget(work.cell.key)
                if work.journal:
                    work.journal.clear()
            work.load(store, experiment.document.folder)
        return works

    @property
    def preflight(self) -> Preflight:
        return Preflight(self.workers, self.control, self.console.note)

    def try_models(self, experiment: Experiment, works: list[Work], store: Store | None = None) -> None:
        outdated = self.preflight.prepare(works, store)
        for work in works:
            if store and any(work is other for other in outdated):
                work.load(store, experiment.document.folder)
            if store and work.fingerprint:
                store.write(work.cell.key, "fingerprint", work.fingerprint)
            if lack := work.cell.lacking():
                raise experiment.document.error(work.cell.algorithm_path, lack)

    def _compute(self, experiment: Experiment, works: list[Work], store: Store) -> None:
        done, total = sum(len(work.finished) for work in works), len(works) * experiment.config.replications
        if done:
            self.console.note(f"{experiment.name}: {done:,} of {total:,} replications are stored already")
        unfinished = [work for work in works if work.pending]
        if any(work.journal and work.journal.holds(work.pending[0]) for work in unfinished):
            self.console.note(f"{experiment.name}: going on from the simulator calls that are stored")
        with self.console.progress(experiment.name) as display:
            Scheduler(works, store, self.workers, self.control, Tally(works, display)).run()
        if self.workers.slots > 1:
            self.preflight.review(unfinished)

    def perform(self, work: Work, action: Action) -> Reply:
        """One job, outside the store. A worker's death comes back as a failure."""
        try:
            reply = self.preflight.replies([work.job(action)])[0]
        except Stopped:
            raise KeyboardInterrupt from None
        return Reply(failure=Failure(reply.death.describe(work.cell))) if reply.death else reply


def broken_conditions(experiment: Experiment) -> list[str]:
    broken = ((cell, finding) for cell in experiment.cells for finding in cell.findings if finding.status == "broken")
    return list(dict.fromkeys(f"{cell.labels['algorithm']}: {finding}" for cell, finding in broken))


def explain(experiment: Experiment, cell: Cell, failure: Failure) -> str:
    document = experiment.document
    if failure.key is not None:
        return str(document.error((*cell.algorithm_path, *failure.key), failure.message))
    if failure.bad_input:
        return failure.message
    where = describe_labels(cell.labels) + (f", replication {failure.replication}" if failure.replication else "")
    if not (document.path and failure.replication):
        return f"{where}: {failure.message}"
    number = next(number for number, other in enumerate(experiment.cells, 1) if other is cell)
    replay = ["simopt", "replay", str(document.path), "--cell", str(number), "--replication", str(failure.replication)]
    replay += [word for assignment in document.overrides for word in ("--set", assignment)]
    return f"{where}: {failure.message}\n  Finished calls are kept. To run this one again: {shlex.join(replay)}"
