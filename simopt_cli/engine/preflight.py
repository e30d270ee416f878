"""Tries the user's code before a run, to learn how it behaves and whether its stored results still hold."""

from collections.abc import Callable
from concurrent.futures import wait
from dataclasses import dataclass, replace

from simopt_cli.engine.call_server import RETRIES
from simopt_cli.engine.control import Control
from simopt_cli.engine.jobs import Failure, Job, Reply, Workers
from simopt_cli.engine.journal import Witness
from simopt_cli.engine.store import Store
from simopt_cli.engine.trial import Findings, Trial, same
from simopt_cli.engine.work import Work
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

    def replies(self, jobs: list[Job]) -> list[Reply]:
        """Raises Stopped."""
        futures = [] if self.control.stopped else [self.workers.submit(job) for job in jobs]
        while jobs and (self.control.stopped or wait(futures, timeout=0.1).not_done):
            if self.control.stopped:
                self.workers.ask_to_stop()
                raise Stopped
        return [future.result() for future in futures]

    def prepare(self, works: list[Work], store: Store | None = None) -> list[Work]:
        """Sets what the trials show in each work. Returns those whose stored results were outdated, and are gone."""
        by_code: dict[str, list[Work]] = {}
        for work in works:
            if work.cell.runs_user_code or work.cell.called_model:
                by_code.setdefault(str((work.cell.labels["problem"], work.cell.code_hashes)), []).append(work)
        outdated: list[Work] = []
        try:
            for group in by_code.values():
                findings = self._try_group(group)
                outdated += [work for work in group if store and self._is_outdated(work, findings[id(work)], store)]
        except Stopped:
            for work in (work for group in by_code.values() for work in group if work.shown):
                work.warnings.append(_UNCHECKED)
        for work in outdated:
            assert store is not None
            self.note(f"{describe_labels(work.cell.labels)}: the model gives other outputs now, so it starts again")
            store.forget(work.cell.key)
            if work.journal:
                work.journal.clear()
        return outdated

    def _try_group(self, group: list[Work]) -> dict[int, Findings]:
        """One of them goes first and alone, to show which files the code writes."""
        leader = next((work for work in group if work.has_more), group[0])
        by_subject = {_subject(leader): self._try([leader], thorough=leader.has_more)[0]}
        if by_subject[_subject(leader)].changed and not leader.has_more:
            by_subject[_subject(leader)] = self._try([leader], thorough=True)[0]
        lead = by_subject[_subject(leader)]
        for work in group:
            work.alone = bool(lead.shared) and self.workers.slots > 1
            work.private = lead.private if self.workers.slots > 1 and not work.alone else ()
        others = list({_subject(work): work for work in group if _subject(work) not in by_subject}.values())
        # Until the files are known, or where they are shared, calls must not meet.
        together = not leader.alone and (leader.has_more or lead.changed)
        for some in [others] if together else [[work] for work in others]:
            by_subject |= dict(zip(map(_subject, some), self._try(some), strict=True))
        if not leader.has_more and not lead.changed and any(found.changed for found in by_subject.values()):
            leader.exact_asked = False  # there is work after all
            return self._try_group(group)
        if leader.alone and leader.has_more:
            files = ", ".join(lead.shared)
            self.note(f"the model reuses {files} in a way that workers would share, so its calls run one at a time")
        for work in group:
            _apply(work, by_subject[_subject(work)], lead)
        return {id(work): by_subject[_subject(work)] for work in group}

    def _try(self, works: list[Work], thorough: bool = False, number: int = 0) -> list[Findings]:
        trial = Trial(thorough=thorough, number=number)
        jobs = [
            work.job(replace(trial, witnesses=_witnesses(work), tests_gradient=work.tests_gradient)) for work in works
        ]
        jobs = [replace(job, private=()) for job in jobs] if thorough else jobs
        results = []
        for work, reply in zip(works, self.replies(jobs), strict=True):
            findings: Findings = reply.result or Findings(work.cell.offers)
            if reply.death:
                findings.fault = reply.death.describe(work.cell)
            work.failure = reply.failure
            model = work.cell.called_model
            if findings.fault and model and model.failure_policy != "stop" and number < RETRIES:
                findings = self._try([work], thorough, number + 1)[0]
            results.append(findings)
        return results

    def _is_outdated(self, work: Work, findings: Findings, store: Store) -> bool:
        if findings.fault and work.journal and work.journal.witnesses:
            kept = "a stored call fails now, so the stored results are not used; they are kept, and --fresh drops them"
            work.failure, work.stopped = Failure(f"{kept}: {findings.fault}"), None
        if findings.fault or work.failure:
            return False
        stored = store.read(work.cell.key, "fingerprint")
        changed = findings.changed or (stored is not None and not same(stored, findings.fingerprint))
        work.fingerprint = findings.fingerprint
        return changed

    def review(self, works: list[Work]) -> None:
        """After calls ran side by side: warns if one of them gives something else alone, or they shared a file."""
        for work in works:
            if work.shared_scratch and not work.alone:
                files = ", ".join(sorted(work.shared_scratch)[:3])
                remedy = "give each call a temporary file, or use --jobs 1 --fresh"
                work.warnings.append(f"workers may have shared {files}, and the results may be wrong; {remedy}")
        tried = {work.cell.labels["problem"]: work for work in works if work.repeats and not work.failure}
        for work in tried.values():
            if work.journal and work.journal.witnesses and not work.alone:
                try:
                    reply = self.replies([work.job(Trial(witnesses=work.journal.witnesses[-1:]))])[0]
                except Stopped:
                    return
                if reply.result and (reply.result.changed or not reply.result.repeats):
                    work.warnings.append(_DISTURBED if reply.result.changed else UNREPEATABLE)


def _witnesses(work: Work) -> list[Witness]:
    return work.journal.witnesses if work.journal else []


def _subject(work: Work) -> tuple[int, int, bool]:
    """Cells with no stored calls share the trial of their problem."""
    return id(work.cell.problem), id(work.journal) if _witnesses(work) else 0, work.tests_gradient


def _apply(work: Work, findings: Findings, lead: Findings) -> None:
    cell = work.cell
    work.call_seconds, work.repeats, work.trial_fault = (
        findings.seconds,
        findings.repeats and lead.repeats,
        findings.fault,
    )
    cell.offers = findings.offers
    # A call that failed here will fail again, with its details.
    unknown = findings.fault and cell.called_model and not cell.called_model.derives_on_request
    if unknown and {"gradients"} not in cell.algorithm.needs():
        cell.offers -= {"gradients"}
    if not work.repeats:
        work.warnings.append(UNREPEATABLE)
    elif findings.gradient_fault and getattr(cell.algorithm, "gradient", "auto") == "pathwise":
        work.warnings.append(f"{_UNLIKE_GRADIENT} {findings.gradient_fault}, yet `gradient: pathwise` uses it")
    elif findings.gradient_fault:
        work.warnings.append(f"{_UNLIKE_GRADIENT} {findings.gradient_fault}, so it is not used. {_NAME_OUTPUTS}")
        cell.offers -= {"gradients"}
