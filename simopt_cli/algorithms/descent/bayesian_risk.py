"""Gradient descent on a risk measure over the inputs' posterior.

Cakmak, Wu and Zhou, "Solving Bayesian risk optimization via nested stochastic gradient estimation".
"""

from collections.abc import Iterator
from itertools import count
from typing import Any, ClassVar

from simopt_cli.algorithms.descent.step import Descent, DescentSettings
from simopt_cli.algorithms.estimators.nested import NestedSamples, NestedSettings
from simopt_cli.core.algorithm import Answer, Setup
from simopt_cli.core.simulator import Simulator
from simopt_cli.objective.risk import Risk, RiskName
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
        findings = theory.step_conditions("Theorem 3.14", self.step, setup.steps)
        if self.calls_per_run(setup) > 1:
            findings += theory.vanishing_bias(self.perturbation)
        if Risk(self.risk).tail:
            findings += theory.budget_conditions(self.outer, self.inner, self.sample == "fixed")
        return findings

    def calls(self, setup: Setup) -> float | None:
        runs = self.nested_calls(setup.budget.last)
        return runs and runs * self.calls_per_run(setup)
