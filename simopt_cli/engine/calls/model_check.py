"""Trial calls of the user's code, made in a worker before any replication, and what they show."""

import time
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from simopt_cli.algorithms.estimators.gradient_audit import followed_for, gradient_fault
from simopt_cli.arrays import for_all_rows
from simopt_cli.core.calls import SEED_END, Calls, Returned
from simopt_cli.core.model import Model
from simopt_cli.core.streams import Streams, was_drawn_from
from simopt_cli.engine.calls.attempt import call_directly, simulator_of
from simopt_cli.engine.calls.global_random import were_drawn_from
from simopt_cli.engine.calls.journal import ReferenceCall, by_column, call_of
from simopt_cli.engine.workers.messages import Channel
from simopt_cli.errors import ConfigError, SimulatorError, UnknownOutputError
from simopt_cli.experiment.cell import Cell
from simopt_cli.inputs.input_data import nominal_parameters
from simopt_cli.inputs.likelihood import UserLikelihood
from simopt_cli.space.view import View
from simopt_cli.user_code.opened import OPENED
from simopt_cli.user_code.workspace import WORKSPACE, WriteDetector

# Longer than the tick of a file system's clock.
_CLOCK_TICK_SECONDS = 0.02
Columns = dict[str, list[float]]


@dataclass
class ModelTraits:
    offers: frozenset[str]
    # Of the quickest call: the first may have had to compile or load something.
    seconds: float = 0.0
    fault: str | None = None
    # A stored call gives something else now.
    changed: bool = False
    # The same call gave the same twice.
    repeats: bool = True
    # Scratch files of which each worker can have its own, and those of which it cannot.
    private: tuple[str, ...] = ()
    shared: tuple[str, ...] = ()
    # What is wrong with the model's own gradient.
    gradient_fault: str | None = None
    fingerprint: list[float] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class ModelCheck:
    # Stored calls to make again. With none, it makes one at the start.
    references: list[ReferenceCall] = field(default_factory=list)
    # Also make one call twice, and watch which files that writes.
    thorough: bool = False
    tests_gradient: bool = False
    number: int = 0

    def __call__(self, cell: Cell, channel: Channel) -> ModelTraits:
        model, traits = cell.called_model, ModelTraits(cell.offers)
        try:
            traits.fingerprint = _fingerprint(cell)
            if model:
                traits.offers = model.offers_when_loaded() | (cell.offers & {"inputs"})
                self._try(cell, model, traits)
        except UnknownOutputError as error:
            raise ConfigError(str(error)) from None
        except SimulatorError as error:
            traits.fault = str(error)
        return traits

    def _try(self, cell: Cell, model: Model, traits: ModelTraits) -> None:
        timings: list[float] = []

        def make(call: Calls) -> Returned:
            started = time.perf_counter()
            returned = call_directly(model, call, tolerant=False)
            timings.append(time.perf_counter() - started)
            traits.seconds = min(timings)
            return returned

        root = model.user_folder() if self.thorough else None
        detector = WriteDetector(root) if root else None
        OPENED.rewrites.clear()
        references: list[ReferenceCall | None] = [*self.references] or [None]
        for seen in references:
            call = call_of(seen) if seen else self._first_call(cell, model)
            returned = make(call)
            if seen and (unlike := _differing(seen["returned"], by_column(returned))):
                unsteady = _differing(by_column(returned), by_column(make(call)))
                traits.changed |= bool(unlike - unsteady)
                traits.repeats &= not unsteady
        # `draws` and `no_draws` are both certain, so a model may have neither.
        traits.offers -= {"no_draws"} if were_drawn_from(call.seeds[0]) else set()
        traits.offers |= {"draws"} if "takes_rng" in traits.offers and was_drawn_from(call.seeds[0]) else set()
        if returned.are_named or (not model.derives_on_request and model.outputs_of(returned).gradients is None):
            traits.offers -= {"gradients"}
        traits.offers |= model.offers_after(replace(call, size=1))
        traits.offers |= {"named_outputs"} if returned.are_named else set()
        if self.tests_gradient and {"outputs", "gradients"} <= traits.offers and model.runs_user_code:
            sim = simulator_of(replace(cell, offers=traits.offers), 0, view=_free_view(model))
            followed = followed_for(cell.algorithm.calls(cell.setup) or cell.budget.last)
            traits.gradient_fault = gradient_fault(sim, None, followed) if sim.dimension else "has no free decision"
        if self.thorough:
            _scratch_of(detector)
            traits.repeats &= not _differing(by_column(returned), by_column(make(call)))
            traits.private = tuple(sorted(_scratch_of(detector)))
            if traits.private:
                traits.shared = _still_shared(model, call, traits.private, detector)
            traits.shared += tuple(path.name for path in OPENED.shared_scratch() if not traits.private)

    def _first_call(self, cell: Cell, model: Model) -> Calls:
        seeds = Streams(cell.seed, 0).generator("trial", self.number).integers(1, SEED_END, 1)
        return Calls(model.start[None], seeds, for_all_rows(nominal_parameters(cell.inputs)))


def _free_view(model: Model) -> View:
    return View(model.start, model.feasible, model.problem_statement.space)


def _scratch_of(detector: WriteDetector | None) -> set[str]:
    if detector is None:
        return set()
    read_back = {path for path in OPENED.shared_scratch() if detector.root in path.parents}
    found = detector.reused() | {path.relative_to(detector.root).as_posix() for path in read_back}
    time.sleep(_CLOCK_TICK_SECONDS)
    return found


def _still_shared(
    model: Model, call: Calls, private: tuple[str, ...], detector: WriteDetector | None
) -> tuple[str, ...]:
    """What a call in a mirror of the folder still writes outside it, as it does by a full path."""
    before = OPENED.rewrites.copy()
    WORKSPACE.private = private
    try:
        call_directly(model, call, tolerant=False)
    except (OSError, SimulatorError):  # links cannot be made here, or it cannot work in a mirror
        return private
    finally:
        WORKSPACE.private = ()
    outside = {path.name for path in OPENED.shared_scratch() if OPENED.rewrites[path] > before[path]}
    rewritten = {Path(name).name or "its folder" for name in (detector.reused() if detector else set()) & set(private)}
    return tuple(sorted(outside | rewritten))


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
    sim = simulator_of(cell, 0)
    sim.needs_objective, started = cell.algorithm.solves, time.monotonic()

    def outputs() -> bytes:
        one = sim.run(sim.x, 1)
        return np.array([*one.named.values()] or one.values).tobytes()

    first = outputs()
    # Another seed may give the same output by chance.
    while sim.calls < 16 and time.monotonic() - started < 10:
        if cell.offers & {"no_seed", "draws"} or outputs() != first:
            return []
    return [f"the model may ignore its `rng` (or seed): {sim.calls} different ones gave the same output at the start"]
