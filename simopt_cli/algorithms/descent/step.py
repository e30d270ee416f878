"""The projected gradient step that `stochastic_approximation`, `streaming_sa` and `bayesian_risk` share."""

from typing import Any, ClassVar

import numpy as np

from simopt_cli.algorithms.descent.coupling import Coupling
from simopt_cli.algorithms.descent.step_tuner import StepTuner
from simopt_cli.algorithms.estimators.feature_size import LocalScale
from simopt_cli.algorithms.estimators.gradient_audit import GradientAudit, choose_method
from simopt_cli.algorithms.estimators.gradients import GradientSettings, Sample
from simopt_cli.arrays import Array
from simopt_cli.core.simulator import Simulator
from simopt_cli.objective.risk import Risk
from simopt_cli.objective.statement import LINEAR
from simopt_cli.settings.fields import setting
from simopt_cli.settings.sequences import PositiveSequence

# Iterate k has the weight k^_RECENCY in the average, which forgets a bad start.
_RECENCY = 2


class DescentSettings(GradientSettings):
    honours: ClassVar[frozenset[str]] = frozenset({LINEAR})

    step: PositiveSequence = setting("auto", "The gain of gradient step k.")
    averaging: bool | None = setting(
        None, "Answer with a weighted average of the iterates; by default, if step is auto."
    )


class Descent:
    """x <- project(x - step_k * gradient estimate)."""

    STATE = ("x", "average")

    def __init__(self, settings: DescentSettings, sim: Simulator, risk: Risk) -> None:
        self.settings, self.sim, self.estimator = settings, sim, settings.estimator(sim, risk)
        self.steps, self.audit = 0, GradientAudit(sim, sim.x)
        self.averages = settings.step.is_auto if settings.averaging is None else settings.averaging
        self._begin()

    def _begin(self) -> None:
        self.x = self.average = self.sim.x
        self.tuner, self.coupling = StepTuner(self.sim, self.estimator), Coupling(self.estimator)
        self._begun_at = self.steps

    def _review_method(self, sample: Sample) -> None:
        """A gradient that turns out to be wrong has led astray, so the descent begins again."""
        if self.estimator.method == "auto":
            self.estimator.method = choose_method(self.sim, "auto", sample.first_row())
        elif self.settings.gradient == "auto" and self.estimator.method == "pathwise":
            self.estimator.method = self.audit.method_at(self.x, sample.first_row())
            if self.estimator.method != "pathwise":
                self._begin()

    @property
    def solution(self) -> Array:
        return self.average if self.averages else self.x

    def advance(self, sample: Sample, k: int) -> None:
        """One step with the gain of index k."""
        self._review_method(sample)
        self.steps += 1
        settings, estimator, tuner, age = self.settings, self.estimator, self.tuner, self.steps - self._begun_at
        differences = estimator.method != "pathwise"
        tuned = settings.step.is_auto or (differences and settings.perturbation.is_auto)
        if tuned:
            tuner.prepare(self.x, sample, age)
        widths = tuner.widths if settings.perturbation.is_auto else settings.widths_at(self.steps, len(self.x))
        gradient = self.sim.sign * estimator.with_gradient(self.x, sample, widths)[1:]
        if settings.step.is_auto:
            self.coupling.prepare(self.x, sample, tuner.scale / 16, age)
        if tuned:
            tuner.observe(self.coupling.untangled(tuner.unopposed(self.x, gradient)), restart=k == 1)
            tuner.record(age, settings.step.is_auto, differences and settings.perturbation.is_auto)
        if settings.step.is_auto:
            self.x = self.coupling.step(self.x, self.coupling.untangled(gradient), tuner.gains, tuner.radius)
        else:
            self.x = self.sim.region.project(self.x - settings.step.at(k) * gradient)
        if not np.vdot(self.x, self.x) < 1e300:
            self.sim.refuse("step", f"the iterates diverge by step {self.steps}; use a smaller step, `auto`, or bounds")
        if self.averages:
            self.average = self.average + (self.x - self.average) * ((_RECENCY + 1) / (age + _RECENCY))

    def state(self) -> dict[str, Any]:
        tuning = {"tuner": _saved(self.tuner) | _saved(self.tuner.local), "coupling": _saved(self.coupling)}
        counts = {"steps": self.steps, "begun_at": self._begun_at, "audit": [self.audit.x.tolist(), self.audit.calls]}
        return _saved(self) | counts | {"method": self.estimator.method, "is_inset": self.estimator.is_inset} | tuning

    def restore(self, state: dict[str, Any]) -> None:
        self.steps, self.estimator.method, self._begun_at = state["steps"], state["method"], state["begun_at"]
        self.estimator.is_inset = state.get("is_inset", False)
        self.audit = GradientAudit(self.sim, np.array(state["audit"][0]), state["audit"][1])
        tuner, coupling = state["tuner"], state["coupling"]
        for part, saved in ((self, state), (self.tuner, tuner), (self.tuner.local, tuner), (self.coupling, coupling)):
            vars(part).update({name: np.array(saved[name]) for name in part.STATE})


def _saved(part: Descent | StepTuner | LocalScale | Coupling) -> dict[str, Any]:
    """The arrays that it needs to go on, as JSON, which has no infinity."""
    return {name: np.minimum(getattr(part, name), 1e300).tolist() for name in part.STATE}
