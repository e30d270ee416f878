"""Online finite differences for a derivative at one point.

Duplay, Lam and Zhang, "Achieving optimal bias-variance tradeoff in online derivative estimation".
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any, ClassVar

import numpy as np

from simopt_cli.algorithms.derivatives.perturbation_tuner import PerturbationTuner, is_cramped
from simopt_cli.algorithms.estimators.differences import (
    SECOND_ORDER,
    RandomNumbers,
    Scheme,
    bias_power,
    calls_per_quotient,
    keeping_order,
    simulated_quotients,
)
from simopt_cli.arrays import Array
from simopt_cli.core.algorithm import Algorithm, Answer, Setup
from simopt_cli.core.runs import Outputs, has_objective, output_name
from simopt_cli.core.simulator import Simulator
from simopt_cli.errors import SettingError
from simopt_cli.settings.budget import Budget
from simopt_cli.settings.fields import Count, setting
from simopt_cli.settings.sequences import PositiveSequence
from simopt_cli.space.region import Region
from simopt_cli.stats.events import WholeSteps
from simopt_cli.theory import differences as theory
from simopt_cli.theory.finding import Finding


def recursion_weights(steps: Array) -> tuple[Array, Array]:
    """theta <- (1 - step) theta + step Z over a batch, unrolled: the weight of the old theta, and of each Z."""
    remaining = np.cumprod(1 - steps[::-1], axis=0)[::-1]
    weights = steps.copy()
    weights[:-1] *= remaining[1:]
    return remaining[0], weights


class RunningEstimate:
    """The recursion of Algorithm 1, with a standard error.

    The variance of each quotient is read from its distance to the one before, which the drifting bias hardly touches.
    """

    def __init__(self, dimension: int) -> None:
        self.value, self.variance, self.squares, self.paired_squares = np.zeros((4, dimension))
        self.latest: Array | None = None

    def update(self, steps: Array, quotients: Array) -> None:
        kept, weights = recursion_weights(steps)
        self.value = kept * self.value + (weights * quotients).sum(axis=0)
        squares = weights**2
        self.squares = kept**2 * self.squares + squares.sum(axis=0)
        if self.latest is None:
            jumps, squares = np.diff(quotients, axis=0), squares[1:]
        else:
            jumps = np.diff(quotients, axis=0, prepend=self.latest)
        self.variance = kept**2 * self.variance + (squares * jumps**2).sum(axis=0) / 2
        self.paired_squares = kept**2 * self.paired_squares + squares.sum(axis=0)
        self.latest = quotients[-1:]

    @property
    def stderr(self) -> Array:
        paired = np.where(self.paired_squares > 0, self.paired_squares, np.nan)
        return np.asarray(np.sqrt(self.variance * self.squares / paired))


class Responses:
    """What is differenced: the objective if there is one, then each named output. The first tunes the width."""

    def __init__(self, sim: Simulator, is_central: bool) -> None:
        self.sim, self.is_central, self.names = sim, is_central, list[str]()
        # The first response at each side of the latest differences.
        self.sides: list[Array] = []
        self.steps: dict[str, WholeSteps] = defaultdict(WholeSteps)

    def read(self, outputs: Outputs) -> Array:
        """Of shape (rows, runs, responses)."""
        columns = {"gradient": outputs.values} if has_objective(outputs, self.sim.statement) else {}
        columns |= {f"{output_name(name)}_gradient": values for name, values in outputs.named.items()}
        self.names = self.names or list(columns)
        for name, values in columns.items() if self.sim.may_hide_noise else ():
            self.steps[name].add(values)
        if outputs.named:
            missing = np.full(outputs.values.shape, np.nan)
            result = np.stack([columns.get(name, missing) for name in self.names], axis=-1)
        else:
            result = outputs.values[..., None]
        self.sides.append(result[..., 0].ravel())
        return result

    def levels(self) -> Array:
        """Of shape (steps, d): the mean of each central difference's two outputs, or else zeros."""
        if len(self.sides) != 2 * self.sim.dimension or not self.is_central:
            return np.zeros((len(self.sides[0]), self.sim.dimension))
        return np.asarray(np.add(self.sides[::2], self.sides[1::2]).T / 2)


class FiniteDifferences(Algorithm):
    unit: ClassVar[str] = "pairs"
    solves: ClassVar[bool] = False
    default_budget: ClassVar[Any] = [100, 1000, 10_000]
    promises: ClassVar[frozenset[str]] = frozenset({"gradient"})

    scheme: Scheme = setting("central", "Which two points are compared.")
    random_numbers: RandomNumbers = setting("independent", "Whether the two sides share their random numbers.")
    perturbation: PositiveSequence = setting("auto", "The distance from x.")

    def gains(self, first: int, last: int) -> Array:
        """The weight of each new quotient. 1 / k makes a plain average."""
        return 1 / np.arange(first, last + 1)

    def tuner(self, sim: Simulator, budget: Budget) -> PerturbationTuner:
        return PerturbationTuner(sim, bias_power(self.scheme))

    @property
    def tunes_gains(self) -> bool:
        return True

    def run(self, sim: Simulator, budget: Budget) -> Iterator[Answer]:
        budget = budget.in_steps(self.calls_per_pair(sim.x, sim.region))
        tuner = self.tuner(sim, budget) if self.perturbation.is_auto else None
        sim.needs_objective, responses = False, Responses(sim, self.scheme == "central")
        estimates: dict[str, RunningEstimate] = defaultdict(partial(RunningEstimate, sim.dimension))
        done = 0
        while done < budget.last:
            last = budget.batch_end(done, min(sim.batch_size(done), tuner.room(done) if tuner else budget.last))
            if tuner:
                widths = tuner.widths(done + 1, last)
            else:
                widths = np.repeat(self.perturbation.terms(done + 1, last)[:, None], sim.dimension, axis=1)
            quotients = self._quotients(sim, widths, responses)
            if not tuner or tuner.part(done) == "estimate":
                tuned = tuner.gains(last - done) if tuner else None
                steps = tuned if tuned is not None and self.tunes_gains else self.gains(done + 1, last)[:, None]
                for place, name in enumerate(responses.names):
                    estimates[name].update(steps, quotients[:, place])
                span = widths[-1] * (2 if self.scheme == "central" else 1)
            if tuner:
                tuner.observe(last, widths, quotients[:, 0], responses.levels())
            done = last
            values = {name: estimate.value for name, estimate in estimates.items()}
            errors = {name: estimate.stderr for name, estimate in estimates.items()}
            # The squares of an average's weights add up to one of them.
            for name in responses.steps.keys() & errors.keys():
                errors[name] = np.hypot(errors[name], responses.steps[name].stderr(estimates[name].squares / span))
            answer = Answer(done, values, errors)
            if tuner:  # the other responses are taken to have the first one's ratio of bias to noise
                first, bias = errors[responses.names[0]], tuner.bias
                answer.biases = {
                    name: bias * error / np.where(first > 0, first, np.inf) for name, error in errors.items()
                }
                answer.biases[responses.names[0]] = bias
                if done == budget.last and (warning := tuner.warning()):
                    sim.warn(warning)
            yield answer

    def calls_per_pair(self, x: Array, region: Region) -> int:
        """At most: a central difference that meets a bound runs x too."""
        if self.perturbation.is_auto:
            scheme = SECOND_ORDER if self.scheme == "central" and is_cramped(x, region).any() else self.scheme
        else:
            scheme = keeping_order(self.scheme, x, np.array(self.perturbation.at(1)), region)
        return calls_per_quotient(scheme, len(x))

    def _quotients(self, sim: Simulator, widths: Array, responses: Responses) -> Array:
        """Of shape (steps, responses, d)."""
        take = partial(simulated_quotients, sim, sim.x, common=self.random_numbers == "common", read=responses.read)
        responses.sides.clear()
        scheme = keeping_order(self.scheme, sim.x, widths, sim.region)
        if (widths[0] == widths).all():  # one point, which a model that takes `size` does in one call
            return np.asarray(take(widths[:1], scheme, None, len(widths))[0][0])
        return take(widths, scheme, None)[0][:, 0]

    def calls(self, setup: Setup) -> float:
        return setup.budget.last * calls_per_quotient(self.scheme, setup.dimension)


class IterativeFD(FiniteDifferences):
    """Algorithm 1: theta <- (1 - step_k) theta + step_k Z_k from theta = 0, where Z_k is a quotient at perturbation_k.

    It reaches the best rate without knowing the budget, so it can be stopped at any time.
    """

    step: PositiveSequence = setting("auto", "The weight of each new quotient.")

    def fixed_auto(self) -> dict[str, Any]:
        return {} if self.perturbation.is_auto else {"step": "1 / k"}

    @property
    def tunes_gains(self) -> bool:
        return self.step.is_auto

    def gains(self, first: int, last: int) -> Array:
        return self.step.terms(first, last)

    def advice(self, setup: Setup) -> list[Finding]:
        if self.perturbation.is_auto:
            return []
        return theory.iterative(self.step, self.perturbation, bias_power(self.scheme), self.random_numbers == "common")


class FixedFD(FiniteDifferences):
    """The conventional estimator: the average of quotients (1) or (2) at one perturbation.

    A perturbation that names `budget` is planned anew for each checkpoint, unless `planned_budget` fixes the plan.
    """

    planned_budget: Count | None = setting(None, "What `budget` means in the perturbation, whatever is really run.")

    @property
    def plans_ahead(self) -> bool:
        return self.perturbation.is_auto and self.planned_budget is None

    def named_numbers(self) -> dict[str, float]:
        return {"budget": self.planned_budget} if self.planned_budget else {}

    def tuner(self, sim: Simulator, budget: Budget) -> PerturbationTuner:
        return PerturbationTuner(sim, bias_power(self.scheme), self.planned_budget or budget.last)

    def check(self, setup: Setup) -> None:
        if not self.perturbation.is_constant:
            raise SettingError(
                "perturbation", "must be one number, such as 1 / budget^(1/6); iterative_fd takes a sequence"
            )
        super().check(setup)

    def advice(self, setup: Setup) -> list[Finding]:
        if self.perturbation.is_auto:
            return []
        return theory.fixed(self.perturbation, bias_power(self.scheme), self.random_numbers == "common")
