"""Projected stochastic approximation on a problem whose inputs are known."""

from collections.abc import Iterator
from itertools import count
from typing import Any

from simopt_cli.algorithms.descent.step import Descent, DescentSettings
from simopt_cli.algorithms.estimators.gradients import Sample
from simopt_cli.core.algorithm import Answer, Setup
from simopt_cli.core.simulator import Simulator
from simopt_cli.objective.risk import Risk
from simopt_cli.settings.budget import Budget
from simopt_cli.settings.fields import setting
from simopt_cli.settings.sequences import SizeSequence
from simopt_cli.theory import descent as theory
from simopt_cli.theory.finding import Finding


class StochasticApproximation(DescentSettings):
    """x <- project(x - step_k * g_k), where g_k is the average of `runs` gradient estimates at x.

    Robbins-Monro with pathwise gradients, Kiefer-Wolfowitz with differences, and Spall's method with spsa.
    """

    runs: SizeSequence = setting("auto", "Gradient estimates averaged in step k.")

    def fixed_auto(self) -> dict[str, Any]:
        return {"runs": "1 + k / 20"}

    def run(self, sim: Simulator, budget: Budget) -> Iterator[Answer]:
        descent = Descent(self, sim, Risk("expectation"))
        yield Answer(0, {"x": descent.solution})
        for k in count(1):
            descent.advance(Sample(int(self.runs.at(k))), k)
            yield Answer(k, {"x": descent.solution})

    def advice(self, setup: Setup) -> list[Finding]:
        findings = theory.step_conditions("Robbins-Monro", self.step, setup.steps)
        if self.calls_per_run(setup) > 1:
            findings += theory.perturbation_conditions(
                self.step, self.perturbation, self.runs, self.random_numbers == "common"
            )
        return findings

    def calls(self, setup: Setup) -> float:
        return self.runs.total(setup.budget.last) * self.calls_per_run(setup)
