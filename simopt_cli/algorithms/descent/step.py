"""The projected gradient step that `stochastic_approximation`, `streaming_sa` and `bayesian_risk` share."""

from typing import Any

import numpy as np

from simopt_cli.algorithms.descent.coupling import Coupling
from simopt_cli.algorithms.descent.step_tuner import StepTuner
from simopt_cli.algorithms.estimators.gradients import (
    GradientSettings,
    Sample,
    choose_method,
)
from simopt_cli.arrays import Array
from simopt_cli.core.risk import Risk
from simopt_cli.core.simulator import Simulator
from simopt_cli.settings.fields import setting
from simopt_cli.settings.sequences import PositiveSequence

# Iterate k has the weight k^_RECENCY in the average, which forgets a bad start.
_RECENCY = 2


class DescentSettings(GradientSettings):
    step: PositiveSequence = setting("auto", "The gain of gradient step k.")
    averaging: bool | None = setting(
        None, "Answer with a weighted average of the iterates; by default, if step is auto."
    )


class Descent:
    """x <- project(x - step_k * gradient estimate)."""

    def __init__(self, settings: DescentSettings, sim: Simulator, risk: Risk) -> None:
        self.settings, self.sim, self.estimator = settings, sim, settings.estimator(sim, risk)
        self.x = self.average = sim.x
        self.steps = 0
        self.averages = settings.step.is_auto if settings.averaging is None else settings.averaging
        self.tuner, self.coupling = StepTuner(sim, self.estimator), Coupling(self.estimator)

    @property
    def solution(self) -> Array:
        return self.average if self.averages else self.x

    def advance(self, sample: Sample, k: int) -> None:
        """One step with the gain of index k."""
        settings, estimator, tuner = self.settings, self.estimator, self.tuner
        self.steps += 1
        if estimator.method == "auto":
            estimator.method = choose_method(self.sim, "auto", sample.first_row())
        differences = estimator.method != "pathwise"
        tuned = settings.step.is_auto or (differences and settings.perturbation.is_auto)
        if tuned:
            tuner.prepare(self.x, sample, self.steps)
        widths = (
            tuner.widths
            if settings.perturbation.is_auto
            else np.full(len(self.x), settings.perturbation.at(self.steps))
        )
        gradient = self.sim.sign * estimator.with_gradient(self.x, sample, widths)[1:]
        if settings.step.is_auto:
            self.coupling.prepare(self.x, sample, tuner.scale / 16, self.steps)
            gradient = self.coupling.untangled(gradient)
        if tuned:
            tuner.observe(gradient, restart=k == 1)
            tuner.record(self.steps, settings.step.is_auto, differences and settings.perturbation.is_auto)
        if settings.step.is_auto:
            self.x = self.coupling.step(self.x, tuner.move(gradient), tuner.gains, tuner.radius)
        else:
            self.x = self.sim.region.project(self.x - settings.step.at(k) * gradient)
        if not np.abs(self.x).max() < 1e150:
            self.sim.refuse("step", f"the iterates diverge by step {self.steps}; use a smaller step, `auto`, or bounds")
        if self.averages:
            self.average = self.average + (self.x - self.average) * ((_RECENCY + 1) / (self.steps + _RECENCY))

    def state(self) -> dict[str, Any]:
        points = {"x": self.x.tolist(), "average": self.average.tolist()}
        tuning = {"tuner": self.tuner.state(), "coupling": self.coupling.state()}
        return points | {"steps": self.steps, "method": self.estimator.method} | tuning

    def restore(self, state: dict[str, Any]) -> None:
        self.x, self.average, self.steps = np.array(state["x"]), np.array(state["average"]), state["steps"]
        self.estimator.method = state["method"]
        self.tuner.restore(state["tuner"])
        self.coupling.restore(state["coupling"])
