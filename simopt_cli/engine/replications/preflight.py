"""What precedes the replications: a trial of the user's code, to see how it behaves and if stored results hold."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from concurrent.futures import wait
from contextlib import suppress
from dataclasses import dataclass, replace

from simopt_cli.core.calls import Returned
from simopt_cli.engine.calls.doubts import DISTURBED, NOT_DETERMINISTIC, OWN_SEED, UNREPEATABLE
from simopt_cli.engine.calls.entries import TRIALS, ReferenceCall, References
from simopt_cli.engine.calls.file_check import MirrorCheck
from simopt_cli.engine.calls.model_check import GradientCheck, GradientFinding, ModelCheck, ModelTraits, same
from simopt_cli.engine.calls.server import RETRIES
from simopt_cli.engine.replications.state import CellRun
from simopt_cli.engine.workers.control import Control
from simopt_cli.engine.workers.messages import Action, Failure, WorkerReply, Workers
from simopt_cli.errors import Stopped, UnknownOutputError, listing
from simopt_cli.experiment.cell import describe_labels

_NAME_OUTPUTS = "To report several outputs, return them by name"
_UNLIKE_GRADIENT = "the second thing that the model returns is read as its gradient, but that gradient"
_UNCHECKED = "the run was stopped before the stored results could be checked against the model"
_FAILS_NOW = "a stored call fails now, so the stored results are not used; they are kept, and --fresh starts again"
# The cells of one model. The first stands for all in the trial calls.
Subject = list[CellRun]


@dataclass
class Preflight:
    workers: Workers
    control: Control
    note: Callable[[str], None]
    # A model's gradient is compared with differences, whatever the algorithm.
    tests_every_gradient: bool = False

    def replies(self, tasks: list[tuple[CellRun, Action]], stores_calls: bool = False) -> list[WorkerReply]:
        """Raises Stopped. Where scratch files would be shared, calls must not meet."""
        if len(tasks) > 1 and any(run.remote.traits.shared for run, _ in tasks):
            return [self.replies([task], stores_calls)[0] for task in tasks]
        futures = [
            self.workers.submit(run.remote.request(action), run.results.save_calls if stores_calls else None)
            for run, action in tasks
            if not self.control.stopped
        ]
        while tasks and (self.control.stopped or wait(futures, timeout=0.1).not_done):
            if self.control.stopped:
                self.workers.ask_to_stop()
                raise Stopped
        return [future.result() for future in futures]

    def prepare(self, runs: list[CellRun]) -> None:
        """Sets the traits of each model, and sets aside the stored results that no longer hold."""
        by_model: dict[tuple[int, bool], Subject] = defaultdict(list)
        for run in runs:
            if run.cell.runs_user_code or run.cell.called_model:
                model = run.results.calls.model if run.results.calls else run.cell.problem
                by_model[id(model), "deterministic" in run.cell.offers].append(run)
        by_code: dict[str, list[Subject]] = defaultdict(list)
        for subject in by_model.values():
            by_code[str((subject[0].cell.labels["problem"], subject[0].cell.code_hashes))].append(subject)
        waiting = list(by_code.values())
        try:
            while waiting:
                self._prepare_alike(waiting[0])
                del waiting[0]
        except Stopped:
            for run in (run for subjects in waiting for subject in subjects for run in subject if run.results.shown):
                run.results.warnings.append(_UNCHECKED)

    def _prepare_alike(self, subjects: list[Subject]) -> None:
        """They have the same code. One goes first and alone, to show which files that writes."""
        runs = [run for subject in subjects for run in subject]
        _ignore(runs, {name for run in runs if run.results.calls for name in run.results.calls.model.written})
        before = _references(subjects[0])
        (lead,) = self._check(subjects[:1], thorough=True)
        _ignore(runs, lead.written)
        if _references(subjects[0]).keys() - before.keys():
            (lead,) = self._check(subjects[:1], thorough=True)
        others, is_apart = subjects[1:], lead.private or lead.shared or lead.trial is None
        traits_of_others = [self._check([one])[0] for one in others] if is_apart else self._check(others)
        found = deque(zip(subjects, [lead, *traits_of_others], strict=True))
        while found:
            subject, traits = found.popleft()
            # A fault may lie in the start or the formulas of the first cell alone.
            if rest := [run for run in subject if traits.fault and run.cell.problem is not subject[0].cell.problem]:
                subject = [run for run in subject if run.cell.problem is subject[0].cell.problem]
                found.append((rest, self._check([rest])[0]))
            traits = replace(traits, repeats=traits.repeats and lead.repeats, sets_its_seed=lead.sets_its_seed)
            self._accept(subject, replace(traits, lost=traits.lost | (lead.lost & {"deterministic"})))
        if self.workers.slots > 1 and not all(run.results.is_complete for run in runs):
            self._keep_apart(runs, lead)
        self._test_gradients(runs)

    def _check(self, subjects: list[Subject], thorough: bool = False, number: int | None = 0) -> list[ModelTraits]:
        checks = [
            ModelCheck(references=_references(one), compared=_compared(one), number=number, thorough=thorough)
            for one in subjects
        ]
        replies = self.replies([(subject[0], check) for subject, check in zip(subjects, checks, strict=True)])
        found = []
        for subject, check, reply in zip(subjects, checks, replies, strict=True):
            cell = subject[0].cell
            traits: ModelTraits = reply.result or ModelTraits(fault=reply.death.describe(cell) if reply.death else None)
            for run in subject:
                run.results.failure = reply.failure
            if traits.fault and number is None:
                traits.failing = dict.fromkeys(check.references, traits.fault)
            elif traits.fault and number is not None and cell.called_model:
                if cell.called_model.failure_policy != "stop" and number < RETRIES:
                    (traits,) = self._check([subject], thorough, number + 1)
                elif check.references:
                    (stored,) = self._check([subject], number=None)
                    traits = replace(traits, changed=stored.changed, failing=stored.failing, seconds=stored.seconds)
            found.append(traits)
        return found

    def _accept(self, subject: Subject, traits: ModelTraits) -> None:
        """A stored call that fails may only lack a licence, so it voids nothing unless other stored calls hold."""
        failure, calls = subject[0].results.failure, subject[0].results.calls
        if calls and not failure:
            if traits.failing and len(traits.failing) + len(traits.changed) == len(calls.model.journals):
                failure = Failure(f"{_FAILS_NOW}: {next(iter(traits.failing.values()))}")
            else:
                calls.model.outdated |= {*traits.changed, *traits.failing}
                calls.model.choose()
                calls.model.describe()
                if traits.trial:
                    calls.keep_trial(traits.trial)
            if traits.drifted:
                outputs = listing(sorted({str(Returned.output_in(name)) for name in traits.drifted}), 4)
                self.note(f"a stored call gives another {outputs} now; no formula uses that, so the stored calls apply")
        for run in subject:
            run.results.load_if_moved()
            start = traits.start if run.cell.problem is subject[0].cell.problem else None
            run.remote.traits = replace(traits, private=(), shared=(), written=run.remote.traits.written, start=start)
            run.results.failure = failure or _unsuited(run)
            _apply(run)
            if failure and traits.failing:
                run.results.stopped = None
            elif not (run.results.failure or traits.fault):
                self._compare_fingerprint(run)

    def _compare_fingerprint(self, run: CellRun) -> None:
        results, now = run.results, run.remote.traits.fingerprint
        stored = results.store.read(results.key, "fingerprint")
        if stored is not None and not same(stored, now):
            self.note(f"{describe_labels(run.cell.labels)}: the model gives other outputs now, so it starts again")
            results.clear()
        if now:
            results.store.write(results.key, "fingerprint", now)

    def _keep_apart(self, runs: list[CellRun], lead: ModelTraits) -> None:
        shared = lead.shared
        if lead.private and lead.trial:
            (reply,) = self.replies([(runs[0], MirrorCheck(lead.trial, lead.private))])
            shared = lead.private if reply.result is None else reply.result
        if shared:
            files = ", ".join(shared)
            self.note(f"the model reuses {files} in a way that workers would share, so its calls run one at a time")
        for run in runs:
            run.remote.traits.shared, run.remote.traits.private = shared, () if shared else lead.private

    def _test_gradients(self, runs: list[CellRun]) -> None:
        by_problem: dict[int, Subject] = defaultdict(list)
        for run in runs:
            cell, is_sound = run.cell, not (run.results.failure or run.remote.traits.fault)
            is_used = self.tests_every_gradient or cell.algorithm.takes_gradients_on_trust
            if is_used and is_sound and cell.problem.runs_user_code and {"outputs", "gradients"} <= cell.offers:
                by_problem[id(cell.problem)].append(run)
        tested = [(own, own[0].results.calls) for own in by_problem.values() if own[0].results.calls]
        tasks: list[tuple[CellRun, Action]] = [(own[0], GradientCheck(calls.stored(TRIALS))) for own, calls in tested]
        for (own, _), reply in zip(tested, self.replies(tasks, stores_calls=True), strict=True):
            for run in own:
                _apply_gradient_test(run, reply)

    def review(self, runs: list[CellRun]) -> None:
        """After the run: warns if calls shared a file, or if one gives something else when it is made again."""
        side_by_side = self.workers.slots > 1
        by_problem: dict[str, Subject] = defaultdict(list)
        for run in runs:
            by_problem[run.cell.labels["problem"]].append(run)
            if side_by_side and run.remote.shared_scratch and not run.remote.traits.shared:
                files = ", ".join(sorted(run.remote.shared_scratch)[:3])
                remedy = "give each call a temporary file, or use --jobs 1 --fresh"
                run.results.warnings.append(f"workers may have shared {files}, and the results may be wrong; {remedy}")
        with suppress(Stopped):
            for own in by_problem.values():
                if cause := self._doubt_on_repeating(own, side_by_side):
                    for run in own:
                        run.results.doubt(cause)

    def _doubt_on_repeating(self, runs: Subject, side_by_side: bool) -> str | None:
        """One call of the last cell stands for all. Raises Stopped."""
        tried = [(run, call) for run in runs if (call := _worth_repeating(run, side_by_side))]
        if not tried:
            return None
        run, call = tried[-1]
        check = ModelCheck(references={"": References(latest=call)}, compared=_compared([run]), number=None)
        traits = self.replies([(run, check)])[0].result or ModelTraits()
        return DISTURBED if traits.changed else None if traits.repeats else UNREPEATABLE


def _worth_repeating(run: CellRun, side_by_side: bool) -> list[ReferenceCall]:
    """The latest call, which others ran beside; or else the first, which all the others have followed."""
    calls, traits = run.results.calls, run.remote.traits
    if not (calls and calls.latest and traits.repeats) or run.results.failure or "deterministic" in run.cell.offers:
        return []
    return calls.latest if side_by_side and not traits.shared else calls.references(calls.model.journal).first


def _ignore(runs: list[CellRun], written: Iterable[str]) -> None:
    """Files that the model writes are no part of it."""
    for run in runs:
        run.remote.traits.written |= frozenset(written)
        if (calls := run.results.calls) and not run.remote.traits.written <= calls.model.written:
            calls.model.written |= run.remote.traits.written
            calls.model.choose()


def _references(subject: Subject) -> dict[str, References]:
    calls = subject[0].results.calls
    return {journal.name: calls.references(journal) for journal in calls.model.journals} if calls else {}


def _compared(subject: Subject) -> frozenset[str] | None:
    criteria = [model.problem_statement.criteria for run in subject if (model := run.cell.called_model)]
    if not all(one.objectives for one in criteria):
        return None
    return frozenset(name for one in criteria for name in one.outputs)


def _unsuited(run: CellRun) -> Failure | None:
    model, outputs = run.cell.called_model, run.remote.traits.outputs
    try:
        if model and outputs is not None and model.problem_statement.criteria.outputs:
            model.problem_statement.require_outputs(outputs, model.location(), run.remote.traits.series)
    except UnknownOutputError as error:
        return Failure(str(error), bad_input=True)
    return None


def _apply(run: CellRun) -> None:
    cell, traits = run.cell, run.remote.traits
    cell.offers = traits.offers_of(cell)
    # A call that failed here will fail again, with its details.
    unknown = traits.fault and cell.called_model and not cell.called_model.derives_on_request
    if unknown and {"gradients"} not in cell.algorithm.needs():
        cell.offers -= {"gradients"}
    if not traits.repeats:
        run.results.doubt(UNREPEATABLE)
    if traits.sets_its_seed and "deterministic" not in cell.offers:
        run.results.doubt(OWN_SEED)
    if "deterministic" in traits.lost:
        run.results.doubt(NOT_DETERMINISTIC)


def _apply_gradient_test(run: CellRun, reply: WorkerReply) -> None:
    cell, traits, warn = run.cell, run.remote.traits, run.results.warnings.append
    flaw, fault = reply.result or GradientFinding(fault=reply.death.describe(cell) if reply.death else None)
    run.results.failure = reply.failure
    if fault:
        run.remote.traits = replace(traits, fault=fault, repeats=True)
        _apply(run)
    elif flaw and traits.repeats and getattr(cell.algorithm, "gradient", "auto") == "pathwise":
        warn(f"{_UNLIKE_GRADIENT} {flaw}, yet `gradient: pathwise` uses it")
    elif flaw and traits.repeats:
        warn(f"{_UNLIKE_GRADIENT} {flaw}, so it is not used. {_NAME_OUTPUTS}")
        cell.offers -= {"gradients"}
