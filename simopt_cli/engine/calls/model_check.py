"""Trial calls of the user's code, made in a worker before any replication, and what they show."""

import time
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from simopt_cli.algorithms.estimators.gradient_audit import followed_for, gradient_fault
from simopt_cli.arrays import Array, for_all_rows
from simopt_cli.core.calls import SEED_END, SERIES, Calls, Returned
from simopt_cli.core.model import Model
from simopt_cli.core.runs import by_name
from simopt_cli.core.streams import Streams, was_drawn_from
from simopt_cli.engine.calls.attempt import attempt, simulator_of
from simopt_cli.engine.calls.cell_calls import StoredCalls
from simopt_cli.engine.calls.doubts import NO_NOISE, SEEDS_COMPARED
from simopt_cli.engine.calls.entries import (
    TRIALS,
    Batch,
    ReferenceCall,
    References,
    by_column,
    call_of,
    key_of,
    reference_call,
)
from simopt_cli.engine.calls.executor import Executor
from simopt_cli.engine.calls.file_check import FileWatch
from simopt_cli.engine.calls.global_random import share_a_stream, used_states, were_drawn_from
from simopt_cli.engine.calls.server import RETRIES, CallServer
from simopt_cli.engine.workers.messages import Channel
from simopt_cli.errors import SimulatorError
from simopt_cli.experiment.cell import Cell
from simopt_cli.inputs.input_data import nominal_parameters
from simopt_cli.inputs.likelihood import UserLikelihood
from simopt_cli.space.view import View
from simopt_cli.user_code.opened import OPENED

Columns = dict[str, list[float]]
_SECONDS_FOR_SEEDS = 10


@dataclass
class ModelTraits:
    # What it offers beyond its settings, and what it turns out to lack.
    gained: frozenset[str] = frozenset()
    lost: frozenset[str] = frozenset()
    # The trial call, and the names of its outputs.
    trial: ReferenceCall | None = None
    outputs: list[str] | None = None
    series: tuple[str, ...] = ()
    # All of that call, if the model has no noise, so that it need not be made again.
    start: Batch | None = None
    fault: str | None = None
    # Of the quickest call: the first may have had to compile or load something.
    seconds: float = 0.0
    # By journal: a stored call gives something else now, or fails; or differs only in these outputs, which no one uses.
    changed: set[str] = field(default_factory=set)
    failing: dict[str, str] = field(default_factory=dict)
    drifted: set[str] = field(default_factory=set)
    # The same call gave the same twice.
    repeats: bool = True
    # Calls with different seeds drew the same numbers from a global generator.
    sets_its_seed: bool = False
    # Scratch files of which each worker can have its own, those of which it cannot, and all that it was seen to write.
    private: tuple[str, ...] = ()
    shared: tuple[str, ...] = ()
    written: frozenset[str] = frozenset()
    fingerprint: list[float] = field(default_factory=list)

    def offers_of(self, cell: Cell) -> frozenset[str]:
        return (cell.offers | self.gained) - self.lost


@dataclass(frozen=True, kw_only=True)
class ModelCheck:
    # By journal: stored calls to make again.
    references: dict[str, References] = field(default_factory=dict)
    # The outputs that formulas name; None if all of them count.
    compared: frozenset[str] | None = None
    # Which seed the trial call at the start has; None for no such call.
    number: int | None = 0
    # Make a call again after another, and watch which files they write.
    thorough: bool = False

    def __call__(self, cell: Cell, channel: Channel) -> ModelTraits:
        traits = ModelTraits()
        try:
            traits.fingerprint = _fingerprint(cell)
            if cell.called_model:
                _Trials(self, cell, cell.called_model, traits).make()
        except SimulatorError as error:
            traits.fault = str(error)
        return traits


class _Trials:
    def __init__(self, check: ModelCheck, cell: Cell, model: Model, traits: ModelTraits) -> None:
        self._check, self._cell, self._model, self._traits = check, cell, model, traits
        self._watch: FileWatch | None = None
        self._has_drawn = False
        # By seed: where a call left the global generators.
        self._states: dict[int, dict[str, Array]] = {}
        # By key: what a call gave, each time that it was made.
        self._made: dict[bytes, list[Columns]] = {}

    def make(self) -> None:
        check, model, traits = self._check, self._model, self._traits
        loaded = model.offers_when_loaded()
        traits.gained, traits.lost = loaded - model.offers(), model.offers() - loaded
        if check.thorough and (root := model.user_folder()):
            self._watch = FileWatch(model, root)
        trial = None if check.number is None else self._try_start(check.number)
        for name, references in check.references.items():
            stored = references.trials_of(trial) if trial else []
            try:
                if not all(map(self._holds, [*(stored[:1] or references.first), *references.latest])):
                    traits.changed.add(name)
            except SimulatorError as error:
                traits.failing[name] = str(error)
        if trial and check.thorough:
            holding = [one for name, one in check.references.items() if one.first and name not in traits.changed]
            self._repeat(trial, is_new=not holding)
            if len(self._states) > 1 and "deterministic" not in model.offers():
                traits.sets_its_seed = share_a_stream(*[*self._states.values()][:2])
        traits.written = frozenset(model.written_files() | (self._watch.written if self._watch else set()))
        if self._watch:
            traits.private = tuple(sorted(self._watch.scratch))
            traits.shared = tuple(path.name for path in OPENED.shared_scratch() if not traits.private)

    def _repeat(self, trial: Calls, is_new: bool) -> None:
        """A list of results that a model keeps has the same mean after the same call, so another comes between."""
        first, traits = self._result(trial, 0), self._traits
        if "deterministic" in self._model.offers():
            is_needed = self._has_drawn or (self._watch and self._watch.wants_second_look)
            if is_needed and self._counting(_differing(first, self._result(trial.reseeded(), 0))):
                traits.lost, traits.start = traits.lost | {"deterministic"}, None
        elif is_new or sum(map(len, self._made.values())) < 2:
            if is_new:
                with suppress(SimulatorError):  # the run will say what fails
                    self._make(trial.reseeded())
            traits.repeats &= not self._counting(_differing(first, self._result(trial, 1)))

    def _try_start(self, number: int) -> Calls:
        model, traits = self._model, self._traits
        seeds = Streams(self._cell.seed, 0).generator("trial", number).integers(1, SEED_END, 1)
        call = Calls(model.start[None], seeds, for_all_rows(nominal_parameters(self._cell.inputs)))
        returned = self._make(call, is_trial=True)
        found = {
            "draws": "takes_rng" in traits.gained and was_drawn_from(seeds[0]),
            "named_outputs": returned.are_named,
        }
        self._has_drawn = found["draws"] or were_drawn_from(seeds[0])
        traits.lost |= {"no_draws"} if self._has_drawn else set()
        traits.start = Batch(call.keys(), returned) if "deterministic" in model.offers() else None
        if returned.are_named or (not model.derives_on_request and model.outputs_of(returned).gradients is None):
            traits.lost |= {"gradients"}
        traits.gained |= {name for name, holds in found.items() if holds} | model.offers_after(call)
        traits.trial = reference_call(call, returned)
        return call

    def _make(self, call: Calls, is_trial: bool = False) -> Returned:
        """A stored call may be of no use to today's formulas, and still show that the model is the same."""
        started, traits = time.perf_counter(), self._traits
        done = attempt(self._model, call)
        traits.seconds = min(traits.seconds or np.inf, time.perf_counter() - started)
        if is_trial and done.returned:
            traits.outputs = list(by_name(self._model.outputs_of(done.returned)))
            traits.series = tuple(done.returned.series)
        if done.returned is None or (is_trial and done.rejected):
            raise done.failed[0]
        self._states[int(call.seeds[0])] = used_states()
        self._made.setdefault(key_of(call), []).append(by_column(done.returned))
        if self._watch:
            self._watch.look()
        return done.returned

    def _result(self, call: Calls, number: int) -> Columns:
        for _ in range(RETRIES * (self._model.failure_policy != "stop")):
            with suppress(SimulatorError):
                return self._made_once(call, number)
        return self._made_once(call, number)

    def _made_once(self, call: Calls, number: int) -> Columns:
        if len(self._made.get(key_of(call), ())) <= number:
            self._make(call)
        return self._made[key_of(call)][number]

    def _holds(self, seen: ReferenceCall) -> bool:
        """An output that differs from one call to the next says nothing of the model."""
        now = self._result(call := call_of(seen), 0)
        # An earlier release kept no series.
        unlike = _differing(seen["returned"], now) - {
            name for name in now.keys() - seen["returned"] if name[0] == SERIES
        }
        self._traits.drifted |= unlike - self._counting(unlike)
        if not self._counting(unlike):
            return True
        if self._check.compared is None and unlike < now.keys() and len(self._made[key_of(call)]) < 2:
            time.sleep(1)  # so that a clock of whole seconds shows as one
        again = self._result(call, 1)
        self._traits.repeats &= not self._counting(_differing(now, again))
        # To the last bit, since a second is less than the rounding that `same` allows in the time of day.
        return all(str(now.get(name)) != str(again.get(name)) for name in self._counting(unlike))

    def _counting(self, columns: set[str]) -> set[str]:
        compared = self._check.compared
        return {name for name in columns if compared is None or Returned.output_in(name) in (None, *compared)}


class GradientFinding(NamedTuple):
    # What is wrong with the gradient, or else why a call for the test failed.
    flaw: str | None = None
    fault: str | None = None


@dataclass(frozen=True)
class GradientCheck:
    """Finds what is wrong with the model's own gradient. Its calls are stored like any others."""

    stored: StoredCalls

    def __call__(self, cell: Cell, channel: Channel) -> GradientFinding:
        model = cell.called_model
        assert model is not None
        server = CallServer(
            Executor(model), TRIALS, self.stored, {}, channel.tell, deterministic="deterministic" in cell.offers
        )
        sim = simulator_of(cell, TRIALS, server, view=View(model.start, model.feasible, model.problem_statement.space))
        followed = followed_for(cell.algorithm.calls(cell.setup) or cell.budget.last)
        try:
            return GradientFinding(gradient_fault(sim, None, followed) if sim.dimension else "has no free decision")
        except SimulatorError as error:
            return GradientFinding(fault=str(error))
        finally:
            server.save()


def same(first: list[float], second: list[float]) -> bool:
    """But for rounding, in which processors differ."""
    return len(first) == len(second) and bool(np.allclose(first, second, rtol=1e-9, atol=0, equal_nan=True))


def _differing(first: Columns, second: Columns) -> set[str]:
    return {name for name in first.keys() | second.keys() if not same(first.get(name, []), second.get(name, []))}


def _fingerprint(cell: Cell) -> list[float]:
    numbers = cell.problem.code_fingerprint()
    for source in cell.likelihoods:
        family = source.family
        assert isinstance(family, UserLikelihood) and source.observations is not None
        with suppress(ValueError):  # the run will say what is wrong
            points = family.low + np.array([[0.4], [0.7]]) * (family.high - family.low)
            numbers += family.log_likelihood(points, source.observations[: family.fewest_observations + 1]).tolist()
    return [number for number in numbers if np.isfinite(number)]


def seed_warnings(cell: Cell, channel: Channel) -> list[str]:
    """For `simopt check`: what a run would only see from its own calls."""
    assert cell.called_model is not None
    server = CallServer(Executor(cell.called_model), TRIALS, StoredCalls(), {}, lambda _entry: None)
    sim = simulator_of(cell, 0, server)
    sim.needs_objective, started = cell.algorithm.solves, time.monotonic()

    # Another seed may give the same output by chance.
    while sim.calls < 2 or (sim.calls < SEEDS_COMPARED and time.monotonic() - started < _SECONDS_FOR_SEEDS):
        sim.run(sim.x, 1)
        if server.shows_noise() or cell.offers & {"deterministic", "draws"}:
            return []
    return [NO_NOISE]
