"""Baselines: deterministic optimisers from SciPy, run on simulation estimates."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from simopt_cli.algorithms.estimators.gradient_audit import choose_method
from simopt_cli.algorithms.estimators.gradients import Estimator, GradientSettings, Sample
from simopt_cli.algorithms.estimators.nested import NestedSamples, NestedSettings
from simopt_cli.arrays import Array
from simopt_cli.core.algorithm import Answer, Setup
from simopt_cli.core.simulator import Simulator
from simopt_cli.errors import Halt, SimulatorError
from simopt_cli.objective.risk import Risk
from simopt_cli.settings.budget import Budget
from simopt_cli.settings.fields import Count, setting

_STOPPED_BY_CALLBACK = 99


class Baseline(NestedSettings):
    unit: ClassVar[str] = "evaluations"
    default_budget: ClassVar[Any] = [10, 20, 50, 100]

    runs: Count = setting(100, "Without `risk`: the runs averaged in one evaluation.", le=10**7)

    def fixed_auto(self) -> dict[str, Any]:
        return {"outer": f"25 * {self.draws_per_tail_point:g}", "inner": 20}

    def needs(self) -> list[set[str]]:
        return [*super().needs(), {"box"}]

    def calls(self, setup: Setup) -> float | None:
        return self.nested_calls(setup.budget.last) if self.risk else setup.budget.last * self.runs


class Evaluations:
    """The objective as a loss, with a count of its evaluations."""

    def __init__(self, settings: Baseline, sim: Simulator) -> None:
        self.sim, self.count = sim, 0
        self.estimator = Estimator(sim, settings.measure(sim.sign) or Risk("expectation"))
        self.nested = NestedSamples(settings, sim) if settings.risk else None
        self.plain = Sample(settings.runs, path=sim.new_path() if settings.sample == "fixed" else None)

    def next_sample(self) -> Sample:
        self.count += 1
        return self.nested.draw(self.count) if self.nested else self.plain

    def __call__(self, x: Array) -> float:
        return self.sim.sign * self.estimator.value(x, self.next_sample())


def _minimise(evaluations: Evaluations, budget: Budget, function: Any, **arguments: Any) -> Iterator[Answer]:
    """SciPy owns the loop, so the answers are collected as it goes and handed on when it ends."""
    from scipy.optimize import Bounds, minimize

    sim = evaluations.sim
    answers = [Answer(0, {"x": sim.x}, calls=0)]

    def record(intermediate_result: Any) -> None:
        answers.append(Answer(evaluations.count, {"x": intermediate_result.x.copy()}, calls=sim.calls))
        if evaluations.count >= budget.last and not budget.in_simulations:
            raise StopIteration

    try:
        found = minimize(function, sim.x, bounds=Bounds(sim.region.low, sim.region.high), callback=record, **arguments)
    except (Halt, SimulatorError):
        yield from answers
        raise
    yield from answers
    if not found.success and found.status != _STOPPED_BY_CALLBACK:
        sim.warn("SciPy's search gave up before it converged, as it does on noise; x may not be a solution")
    yield Answer(evaluations.count, {"x": found.x}, final=True)


class NelderMead(Baseline):
    """The simplex method with SciPy's defaults. It finishes the iteration that crosses a checkpoint."""

    def run(self, sim: Simulator, budget: Budget) -> Iterator[Answer]:
        loss = Evaluations(self, sim)
        return _minimise(loss, budget, loss, method="Nelder-Mead", options={"maxiter": np.inf, "maxfev": np.inf})


class LBFGS(Baseline, GradientSettings):
    """L-BFGS-B with SciPy's defaults. It finishes the iteration that crosses a checkpoint."""

    def run(self, sim: Simulator, budget: Budget) -> Iterator[Answer]:
        evaluations = Evaluations(self, sim)
        estimator = self.estimator(sim, evaluations.estimator.risk)

        def loss(x: Array) -> tuple[float, Array]:
            sample = evaluations.next_sample()
            estimator.method = choose_method(sim, estimator.method, sample.first_row())
            widths = sim.region.scale(sim.x) / 10 / (sample.rows * sample.runs) ** (1 / 6)
            widths = widths if self.perturbation.is_auto else self.widths_at(evaluations.count, len(x))
            estimate = sim.sign * estimator.with_gradient(x, sample, widths)
            return estimate[0], estimate[1:]

        return _minimise(evaluations, budget, loss, jac=True, method="L-BFGS-B")

    def calls(self, setup: Setup) -> float | None:
        return (super().calls(setup) or 0) * self.calls_per_run(setup)
