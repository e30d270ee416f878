"""Cakmak, Wu and Zhou, "Solving Bayesian risk optimization via nested stochastic gradient estimation"."""

from collections.abc import Iterator
from itertools import count
from typing import Any, ClassVar

import numpy as np

from simopt_cli.algorithms.descent.step import Descent, DescentSettings
from simopt_cli.algorithms.estimators.gradients import GradientSettings, choose_method
from simopt_cli.algorithms.estimators.nested import NestedSamples, NestedSettings
from simopt_cli.arrays import Moments
from simopt_cli.core.algorithm import Answer, Setup
from simopt_cli.core.risk import Risk, RiskName
from simopt_cli.core.simulator import Simulator
from simopt_cli.settings.budget import Budget
from simopt_cli.settings.fields import setting
from simopt_cli.theory import descent as theory
from simopt_cli.theory.finding import Finding


class BayesianRisk(NestedSettings, DescentSettings):
    """Algorithm 1: stochastic approximation (6) on a risk measure of the mean output over the inputs' posterior.

    Each step uses a nested gradient estimate: (7) for the expectation, (9) for mean-variance, (10) for VaR and (12)
    for CVaR.
    """

    default_budget: ClassVar[Any] = [10, 20, 50]

    risk: RiskName = setting("cvar", "The measure over the posterior; plug_in uses the MLE alone.")

    def run(self, sim: Simulator, budget: Budget) -> Iterator[Answer]:
        descent = Descent(self, sim, Risk(self.risk, self.level, self.weight, sim.sign))
        samples = NestedSamples(self, sim)
        inputs = samples.summary()
        yield Answer(0, {"x": descent.solution} | inputs)
        for k in count(1):
            descent.advance(samples.draw(k), k)
            samples.observe(descent.estimator.latest, k)
            yield Answer(k, {"x": descent.solution} | inputs)

    def advice(self, setup: Setup) -> list[Finding]:
        findings = theory.step_conditions("Theorem 3.14", self.step)
        if Risk(self.risk).tail:
            findings += theory.budget_conditions(self.outer, self.inner, self.sample == "fixed")
        return findings

    def calls(self, setup: Setup) -> float | None:
        runs = self.nested_calls(setup.budget.last)
        return runs and runs * self.calls_per_run(setup)


class RiskSensitivity(NestedSettings, GradientSettings):
    """The risk measure (`value`) and its gradient at the problem's x, as the average of `budget` nested estimates.

    The interval is that of Theorem 3.9. It leaves out the bias of VaR and CVaR, which larger samples reduce.
    """

    unit: ClassVar[str] = "estimates"
    solves: ClassVar[bool] = False
    default_budget: ClassVar[Any] = 20

    risk: RiskName = setting("cvar", "The measure over the posterior; plug_in uses the MLE alone.")

    def fixed_auto(self) -> dict[str, Any]:
        # Equal sizes, since the estimates get equal weights.
        return {"outer": f"100 * {self.draws_per_tail_point:g}", "inner": 100}

    def run(self, sim: Simulator, budget: Budget) -> Iterator[Answer]:
        estimator = self.estimator(sim, Risk(self.risk, self.level, self.weight, sim.sign))
        samples, moments = NestedSamples(self, sim), None
        for k in count(1):
            sample = samples.draw(k)
            estimator.method = choose_method(sim, estimator.method, sample.first_row())
            widths = self._widths(sim, k, sample.rows * sample.runs)
            estimate = estimator.with_gradient(sim.x, sample, widths)
            if estimator.method in ("central", "spsa"):  # their runs lie beside x
                estimate[0] = estimator.value(sim.x, sample)
            moments = Moments.of(estimate[None]).after(moments)
            means, errors = moments.mean, moments.stderr
            quantities = {"value": means[0], "gradient": means[1:]} | samples.summary()
            yield Answer(k, quantities, {"value": errors[0], "gradient": errors[1:]})

    def _widths(self, sim: Simulator, k: int, runs: int) -> Any:
        if not self.perturbation.is_auto:
            return np.full(sim.dimension, self.perturbation.at(k))
        return sim.region.scale(sim.x) / 4 / (k * runs) ** (1 / 6)

    def calls(self, setup: Setup) -> float | None:
        runs = self.nested_calls(setup.budget.last)
        return runs and runs * self.calls_per_run(setup)
