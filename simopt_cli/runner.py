"""Runs experiments from start to finish: trial calls, the missing replications, and the report."""

import os
import shlex
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from simopt_cli.console import Console
from simopt_cli.engine.calls.early_journals import describe_early
from simopt_cli.engine.calls.identity import Identity
from simopt_cli.engine.calls.remote_cell import RemoteCell
from simopt_cli.engine.replications.preflight import Preflight
from simopt_cli.engine.replications.progress import ProgressMeter
from simopt_cli.engine.replications.schedule import Scheduler
from simopt_cli.engine.replications.start_from import helpful_calls, read_earlier
from simopt_cli.engine.replications.state import CellResults, CellRun
from simopt_cli.engine.replications.store import Store
from simopt_cli.engine.replications.stored_calls import standing_of
from simopt_cli.engine.workers import libraries
from simopt_cli.engine.workers.control import Control
from simopt_cli.engine.workers.local import LocalWorkers
from simopt_cli.engine.workers.messages import Action, Failure, WorkerReply, Workers
from simopt_cli.errors import Stopped, blamed
from simopt_cli.experiment.cell import Cell, describe_labels
from simopt_cli.experiment.config import Experiment
from simopt_cli.files import relative_name
from simopt_cli.report import manifest
from simopt_cli.report.build import build, planned_files
from simopt_cli.report.folder import locked, read_manifest
from simopt_cli.report.pages.content import Report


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
            from simopt_cli.engine.workers.cluster import ClusterWorkers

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
            before = folder.manifest if folder else None
            runs = self._runs(experiment, experiment.cells, store, before)
            results = {run.cell.key: run.results for run in runs}
            stack.enter_context(libraries.one_thread_each())
            is_idle = not self.workers.in_process or all(cell.runs_user_code for cell in experiment.cells)
            if folder and experiment.config.figures != {} and is_idle:
                libraries.load_meanwhile("simopt_cli.report.figures.plots", "scipy.special")  # for the report
            with self.control.warming_up():
                self._try_models(experiment, runs)
            if before and not self.options.fresh:
                self._account(experiment, runs, store, before)
            if folder:
                folder.describe(manifest.describe(experiment, results, "running"))
            self._compute(experiment, runs)
            described = manifest.describe(experiment, results, self._status(runs))
            cells = [
                manifest.Stored(entry, results[cell.key].shown, results[cell.key].exact)
                for cell, entry in zip(experiment.cells, described["cells"], strict=True)
            ]
            report = build(described, cells, experiment.document, store, folder, self.options.latex)
        failures = ((one.cell, one.failure) for one in results.values() if one.failure)
        report.failures = [*dict.fromkeys((explain(experiment, cell, why), why.bad_input) for cell, why in failures)]
        return report

    def _status(self, runs: list[CellRun]) -> manifest.Status:
        unfinished = not all(run.results.is_complete for run in runs)
        if unfinished and self.control.interrupted:
            return "interrupted"
        if any(run.results.failure for run in runs):
            return "failed"
        return "time limit" if unfinished else "complete"

    def _runs(
        self, experiment: Experiment, cells: list[Cell], store: Store, before: dict[str, Any] | None
    ) -> list[CellRun]:
        """Cells that differ only in their labels share one. `before` is the manifest of the folder's last run."""
        identities = [Identity(cell, experiment.document.folder) for cell in cells if cell.called_model]
        describe_early(store.archive, before, identities)
        remarks: list[str] = []
        for cell in experiment.cells:
            with experiment.document.blame(cell.algorithm_path), blamed("start_from"):
                remarks += read_earlier(cell, experiment.document.folder, store)
        for remark in dict.fromkeys(remarks):
            self.console.note(remark)
        for identity in identities if self.options.fresh else ():
            store.archive.calls_of(identity).forget()
        runs, parts = dict[str, CellRun](), dict[str, bytes]()
        for cell in cells:
            if cell.key not in runs:
                results = CellResults(cell, experiment.config.replications, store, experiment.document.folder)
                runs[cell.key] = CellRun(cell, RemoteCell(cell, parts), results)
                if self.options.fresh:
                    results.clear()
        return list(runs.values())

    def _account(self, experiment: Experiment, runs: list[CellRun], store: Store, before: dict[str, Any]) -> None:
        keys = {cell.get("key") for cell in before.get("cells", ())}
        if loss := standing_of(store.archive, [run.results.calls for run in runs if run.results.calls], keys).loss:
            self.console.note(loss)
        if calls := helpful_calls([run.results for run in runs]):
            where = relative_name(store.root.parent.absolute(), experiment.document.folder.absolute())
            self.console.note(f"the search could learn from {calls:,} stored calls; give it `start_from: {where}`")

    @property
    def _preflight(self) -> Preflight:
        return Preflight(self.workers, self.control, self.console.note)

    def _try_models(self, experiment: Experiment, runs: list[CellRun], tests_every_gradient: bool = False) -> None:
        replace(self._preflight, tests_every_gradient=tests_every_gradient).prepare(runs)
        for run in runs:
            if lack := run.cell.lacking():
                raise experiment.document.error(run.cell.algorithm_path, lack)

    def try_models(
        self, experiment: Experiment, cells: list[Cell], out: Path | None, tests_every_gradient: bool
    ) -> list[CellRun]:
        """Trial calls alone. The results in `out` are read, and nothing is written."""
        store = Store(out or Path(os.devnull), writable=False)
        runs = self._runs(experiment, cells, store, read_manifest(out) if out else None)
        self._try_models(experiment, runs, tests_every_gradient)
        return runs

    def _compute(self, experiment: Experiment, runs: list[CellRun]) -> None:
        results = [run.results for run in runs]
        done, total = sum(len(one.finished) for one in results), len(runs) * experiment.config.replications
        if done:
            self.console.note(f"{experiment.name}: {done:,} of {total:,} replications are stored already")
        unfinished = [run for run in runs if run.results.missing]
        if any(run.results.has_begun for run in unfinished):
            self.console.note(f"{experiment.name}: going on from the simulator calls that are stored")
        with self.console.progress(experiment.name) as display:
            Scheduler(runs, self.workers, self.control, ProgressMeter(results, display)).run()
        self._preflight.review(unfinished)

    def perform(self, run: CellRun, action: Action) -> WorkerReply:
        """One request, outside the store. A worker's death comes back as a failure."""
        try:
            reply = self._preflight.replies([(run, action)])[0]
        except Stopped:
            raise KeyboardInterrupt from None
        return WorkerReply(failure=Failure(reply.death.describe(run.cell))) if reply.death else reply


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
