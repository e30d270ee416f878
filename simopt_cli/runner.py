"""Runs experiments from start to finish: trial calls, the missing replications, and the report."""

import shlex
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import wait
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simopt_cli.console import Console
from simopt_cli.engine.control import Control
from simopt_cli.engine.schedule import Scheduler, Work
from simopt_cli.engine.store import Store
from simopt_cli.engine.tasks import Failure, Outcome, Task
from simopt_cli.engine.trial import trial_offers
from simopt_cli.engine.workers import LocalWorkers, WorkerDiedError, Workers
from simopt_cli.experiment.cell import Cell, describe_labels
from simopt_cli.experiment.config import Experiment
from simopt_cli.report import manifest
from simopt_cli.report.build import Report, build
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

            workers = LocalWorkers(options.jobs or cpu_count(), lambda: control.interrupted)
        try:
            with control.catching_signals():
                yield cls(options, console, control, workers)
        finally:
            workers.close()

    def run(self, experiment: Experiment, out: Path | None, advise: bool = True) -> Report:
        """With no `out`, nothing is kept on disk."""
        for message in broken_conditions(experiment) if advise else ():
            self.console.warn(message)
        with ExitStack() as stack:
            folder = (
                stack.enter_context(locked(out, self.console.note, lambda: self.control.interrupted)) if out else None
            )
            store = Store(out or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="simopt-"))))
            works = self._works(experiment, store)
            self.try_models(experiment, [work.cell for work in works.values() if work.pending])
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
        works = {}
        for cell in experiment.cells:
            if cell.key not in works:
                store.forget(cell.key, None if self.options.fresh else "stopped")
                works[cell.key] = Work.of(cell, experiment.config.replications, store, experiment.document.folder)
        return works

    def _compute(self, experiment: Experiment, works: list[Work], store: Store) -> None:
        done, total = sum(len(work.finished) for work in works), len(works) * experiment.config.replications
        if done:
            self.console.note(f"{experiment.name}: {done:,} of {total:,} replications are stored already")
        self.control.start_clock()
        with self.console.progress(experiment.name, done, total) as advance:
            Scheduler(works, store, self.workers, self.control).run(advance)
        for work in works:
            if work.stopped and not work.finished:
                store.write(work.cell.key, "stopped", work.stopped)

    def try_models(self, experiment: Experiment, cells: list[Cell]) -> None:
        """Learns whether the user's models have gradients. A call that fails here will fail again, with its details."""
        outcomes: dict[int, Outcome] = {}
        for cell in cells:
            if cell.problem.runs_user_code and "gradients" in cell.offers and cell.algorithm.may_use_gradients:
                if id(cell.problem) not in outcomes:
                    outcomes[id(cell.problem)] = self.perform(cell, job=trial_offers)
                offers = outcomes[id(cell.problem)].result
                needed = {"gradients"} in cell.algorithm.needs()
                cell.offers = offers or (cell.offers if needed else cell.offers - {"gradients"})
                if lack := cell.lacking():
                    raise experiment.document.error(cell.algorithm_path, lack)

    def perform(self, cell: Cell, job: Callable[[Cell], Any] | None = None, replication: int | None = None) -> Outcome:
        """One task, outside the store."""
        future = self.workers.submit(Task(cell, [replication] if replication else [], job=job, trace=True))
        while not wait([future], timeout=0.1).done:
            if self.control.interrupted:
                raise KeyboardInterrupt
        try:
            return self.workers.outcome(future)
        except WorkerDiedError as error:
            return Outcome(failure=Failure(str(error), replication))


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
    return f"{where}: {failure.message}\n  Finished replications are kept. To run this one again: {shlex.join(replay)}"
