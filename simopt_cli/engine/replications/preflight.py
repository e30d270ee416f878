"""What precedes the replications: a trial of the user's code, to see how it behaves and if stored results hold."""

from collections.abc import Callable
from concurrent.futures import wait
from dataclasses import dataclass, replace
from functools import partial

from simopt_cli.engine.calls.journal import ReferenceCall
from simopt_cli.engine.calls.model_check import ModelCheck, ModelTraits, same
from simopt_cli.engine.calls.server import RETRIES
from simopt_cli.engine.replications.state import CellResults, CellRun
from simopt_cli.engine.workers.control import Control
from simopt_cli.engine.workers.messages import Failure, WorkerReply, WorkerRequest, Workers
from simopt_cli.errors import Stopped
from simopt_cli.experiment.cell import describe_labels

UNREPEATABLE = (
    "the model ignores its `rng` (or seed), or keeps state between calls: the same call gave different outputs. "
    "Results will not repeat, common random numbers will not work, and a change to the model may go unnoticed; "
    "use --fresh after one"
)
_DISTURBED = (
    "a call gave another output when it was made again alone, so calls may disturb each other through a shared file "
    "or other state, and the results may be wrong; use --jobs 1 --fresh"
)
_NAME_OUTPUTS = "To report several outputs, return them by name"
_UNLIKE_GRADIENT = "the second thing that the model returns is read as its gradient, but that gradient"
_UNCHECKED = "the run was stopped before the stored results could be checked against the model"


@dataclass
class Preflight:
    workers: Workers
    control: Control
    note: Callable[[str], None]
    # A model's gradient is compared with differences, whatever the algorithm.
    tests_every_gradient: bool = False

    def replies(self, requests: list[WorkerRequest]) -> list[WorkerReply]:
        """Raises Stopped."""
        futures = [] if self.control.stopped else [self.workers.submit(request) for request in requests]
        while requests and (self.control.stopped or wait(futures, timeout=0.1).not_done):
            if self.control.stopped:
                self.workers.ask_to_stop()
                raise Stopped
        return [future.result() for future in futures]

    def prepare(self, runs: list[CellRun]) -> None:
        """Sets the traits of each model, and drops the stored results that no longer hold."""
        by_code: dict[str, list[CellRun]] = {}
        for run in runs:
            if run.cell.runs_user_code or run.cell.called_model:
                by_code.setdefault(str((run.cell.labels["problem"], run.cell.code_hashes)), []).append(run)
        checked: list[CellRun] = []
        try:
            for group in by_code.values():
                self._check_group(group, thorough=any(not run.results.is_complete for run in group))
                checked += group
        except Stopped:
            for run in (run for group in by_code.values() for run in group if run.results.shown):
                run.results.warnings.append(_UNCHECKED)
        for run in checked:
            self._review_store(run.results, run.remote.traits)

    def _check_group(self, group: list[CellRun], thorough: bool) -> None:
        """One of them goes first and alone, to show which files the code writes."""
        leader = next((run for run in group if not run.results.is_complete), group[0])
        (lead,) = self._check([leader], thorough)
        shared, private = (lead.shared, () if lead.shared else lead.private) if self.workers.slots > 1 else ((), ())
        for run in group:
            run.remote.traits.private = private
        found = {self._subject(leader): lead}
        others = list({self._subject(run): run for run in group if self._subject(run) not in found}.values())
        # Until the files are known, or where they are shared, calls must not meet.
        for some in [others] if thorough and not (shared or leader.results.failure) else [[run] for run in others]:
            found |= zip(map(self._subject, some), self._check(some), strict=True)
        if not thorough and any(traits.changed for traits in found.values()):  # there is something to run after all
            self._check_group(group, thorough=True)
            return
        if shared:
            files = ", ".join(shared)
            self.note(f"the model reuses {files} in a way that workers would share, so its calls run one at a time")
        for run in group:
            own = found[self._subject(run)]
            run.remote.traits = replace(own, repeats=own.repeats and lead.repeats, shared=shared, private=private)
            _apply(run)

    def _tests_gradient(self, run: CellRun) -> bool:
        return self.tests_every_gradient or run.cell.algorithm.takes_gradients_on_trust

    def _subject(self, run: CellRun) -> tuple[int, int, bool]:
        """Cells with no stored calls share the check of their problem."""
        journal = run.results.journal if _references(run.results) else None
        return id(run.cell.problem), id(journal), self._tests_gradient(run)

    def _check(self, runs: list[CellRun], thorough: bool = False, number: int = 0) -> list[ModelTraits]:
        check = partial(ModelCheck, thorough=thorough, number=number)
        requests = [
            run.remote.request(check(references=_references(run.results), tests_gradient=self._tests_gradient(run)))
            for run in runs
        ]
        found = []
        for run, reply in zip(runs, self.replies(requests), strict=True):
            traits: ModelTraits = reply.result or ModelTraits(run.cell.offers)
            if reply.death:
                traits.fault = reply.death.describe(run.cell)
            run.results.failure, model = reply.failure, run.cell.called_model
            if traits.fault and model and model.failure_policy != "stop" and number < RETRIES:
                traits = self._check([run], thorough, number + 1)[0]
            found.append(traits)
        return found

    def _review_store(self, results: CellResults, traits: ModelTraits) -> None:
        if traits.fault and _references(results):
            kept = "a stored call fails now, so the stored results are not used; they are kept, and --fresh drops them"
            results.failure, results.stopped = Failure(f"{kept}: {traits.fault}"), None
        if traits.fault or results.failure:
            return
        stored = results.store.read(results.cell.key, "fingerprint")
        if traits.changed or (stored is not None and not same(stored, traits.fingerprint)):
            self.note(f"{describe_labels(results.cell.labels)}: the model gives other outputs now, so it starts again")
            results.clear()
        if traits.fingerprint:
            results.store.write(results.cell.key, "fingerprint", traits.fingerprint)

    def review(self, runs: list[CellRun]) -> None:
        """After calls ran side by side: warns if one of them gives something else alone, or they shared a file."""
        runs = [run for run in runs if not run.remote.traits.shared]
        for run in runs:
            if run.remote.shared_scratch:
                files = ", ".join(sorted(run.remote.shared_scratch)[:3])
                remedy = "give each call a temporary file, or use --jobs 1 --fresh"
                run.results.warnings.append(f"workers may have shared {files}, and the results may be wrong; {remedy}")
        tried = {
            run.cell.labels["problem"]: run for run in runs if run.remote.traits.repeats and not run.results.failure
        }
        for run in tried.values():
            if latest := _references(run.results)[-1:]:
                try:
                    traits = self.replies([run.remote.request(ModelCheck(references=latest))])[0].result
                except Stopped:
                    return
                if traits and (traits.changed or not traits.repeats):
                    run.results.warnings.append(_DISTURBED if traits.changed else UNREPEATABLE)


def _references(results: CellResults) -> list[ReferenceCall]:
    return results.journal.references if results.journal else []


def _apply(run: CellRun) -> None:
    cell, traits, warn = run.cell, run.remote.traits, run.results.warnings.append
    cell.offers = traits.offers
    # A call that failed here will fail again, with its details.
    unknown = traits.fault and cell.called_model and not cell.called_model.derives_on_request
    if unknown and {"gradients"} not in cell.algorithm.needs():
        cell.offers -= {"gradients"}
    if not traits.repeats:
        warn(UNREPEATABLE)
    elif traits.gradient_fault and getattr(cell.algorithm, "gradient", "auto") == "pathwise":
        warn(f"{_UNLIKE_GRADIENT} {traits.gradient_fault}, yet `gradient: pathwise` uses it")
    elif traits.gradient_fault:
        warn(f"{_UNLIKE_GRADIENT} {traits.gradient_fault}, so it is not used. {_NAME_OUTPUTS}")
        cell.offers -= {"gradients"}
