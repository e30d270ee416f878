"""Gradient descent on a risk measure over the inputs' posterior.

Cakmak, Wu and Zhou, "Solving Bayesian risk optimization via nested stochastic gradient estimation".
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from typing import Any, ClassVar

import numpy as np

from simopt_cli.algorithms.descent.noise_ratio import NoiseRatio
from simopt_cli.algorithms.descent.step import Descent, DescentSettings
from simopt_cli.algorithms.estimators.gradients import Sample
from simopt_cli.algorithms.estimators.nested import NestedSamples, NestedSettings
from simopt_cli.arrays import Array
from simopt_cli.core.algorithm import Answer, Setup
from simopt_cli.core.simulator import Simulator
from simopt_cli.objective.risk import Risk, RiskName
from simopt_cli.settings.budget import Budget
from simopt_cli.settings.fields import setting
from simopt_cli.theory import descent as theory
from simopt_cli.theory.finding import Finding

# The independent runs behind the mean, for each one that the draws share.
_FOR_MEAN = 0.5
_FIXED_INNER = 20


class BayesianRisk(NestedSettings, DescentSettings):
    """Algorithm 1: stochastic approximation (6) on a risk measure of the mean output over the inputs' posterior.

    Each step uses a nested gradient estimate: (7) for the expectation, (9) for mean-variance, (10) for VaR and (12)
    for CVaR.
    """

    default_budget: ClassVar[Any] = [10, 20, 50]

    risk: RiskName = setting("cvar", "The measure over the posterior; plug_in uses the MLE alone.")

    def fixed_auto(self) -> dict[str, Any]:
        """A tail takes many draws for each that counts, so it starts small. A fixed sample never grows."""
        starts_small = Risk(self.risk).tail and self.sample == "fresh"
        return {
            "outer": f"{'ceil(k^0.25)' if starts_small else 'ceil(2.5 + k / 4)'} * 2 * {self.draws_per_tail_point:g}"
        }

    def tuned_inner(self, k: Array) -> Array:
        if self.risk in ("plug_in", "expectation"):  # unbiased for any inner size
            return np.ones(k.shape)
        return np.asarray(np.ceil(1 + np.sqrt(k)) if self.sample == "fresh" else np.full(k.shape, _FIXED_INNER))

    @property
    def _shares_rows(self) -> bool:
        return self.sample == "fresh" and self.shares_rows(self.gradient, self.random_numbers == "common")

    def _without_bias(self, sample: Sample, sim: Simulator, enough: float) -> Sample:
        """So few inner runs would show the simulator's noise, not the posterior's spread, unless the draws share it.

        Where far fewer independent runs are `enough`, the same calls buy several estimates on new draws.
        """
        has_jackknife = self.jackknife is None and self.inner.is_auto and self.risk in ("cvar", "mean_cvar")
        if not self._shares_rows:
            return replace(sample, jackknife=True) if has_jackknife else sample
        if has_jackknife and (batches := (1 + _FOR_MEAN) * sample.runs / enough) >= 2:
            theta = sim.data.draw(sample.rows * round(batches), sim.rng)
            return Sample(int(enough), theta, batches=round(batches), jackknife=True)
        for_mean = Sample(1, sim.data.draw(math.ceil(_FOR_MEAN * sample.rows * sample.runs), sim.rng))
        return replace(sample.pinned(sim), rows_share=True, for_mean=for_mean)

    def run(self, sim: Simulator, budget: Budget) -> Iterator[Answer]:
        descent = Descent(self, sim, Risk(self.risk, self.level, self.weight, sim.sign))
        samples, noise = NestedSamples(self, sim), NoiseRatio()
        inputs = samples.summary()
        if self.inner.is_auto and self.sample == "fresh" and self.tuned_inner(np.array(1)) > 1:
            sim.choose("inner", "ceil(1 + sqrt(k))")
        yield Answer(0, {"x": descent.solution} | inputs)
        for k in count(1):
            if self.inner.is_auto:
                descent.advance(self._without_bias(samples.draw(k), sim, noise.independent_runs(k)), k)
                noise.observe(descent.estimator.latest, k)
            else:
                descent.advance(samples.draw(k, averaged=self.risk != "mean_variance" and not self.jackknife), k)
            yield Answer(k, {"x": descent.solution} | inputs)

    def advice(self, setup: Setup) -> list[Finding]:
        findings = theory.step_conditions("Theorem 3.14", self.step, setup.steps)
        if self.calls_per_run(setup) > 1:
            findings += theory.vanishing_bias(self.perturbation)
        if Risk(self.risk).tail:
            findings += theory.budget_conditions(self.outer, self.inner, self.sample == "fixed")
        return findings

    def calls(self, setup: Setup) -> float | None:
        return self.nested_calls(setup.budget.last) * (1 + _FOR_MEAN * self._shares_rows) * self.calls_per_run(setup)
