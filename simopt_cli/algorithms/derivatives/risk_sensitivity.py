"""The derivatives of a risk measure at one point, by the nested estimators of Cakmak, Wu and Zhou."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from typing import Any, ClassVar

import numpy as np

from simopt_cli.algorithms.estimators.differences import keeping_order
from simopt_cli.algorithms.estimators.feature_size import LocalScale
from simopt_cli.algorithms.estimators.gradient_audit import choose_method, followed_for
from simopt_cli.algorithms.estimators.gradients import GradientSettings
from simopt_cli.algorithms.estimators.nested import NestedSamples, NestedSettings
from simopt_cli.arrays import Array
from simopt_cli.core.algorithm import Answer, Setup
from simopt_cli.core.simulator import Simulator
from simopt_cli.objective.risk import Risk, RiskName
from simopt_cli.settings.budget import Budget
from simopt_cli.settings.fields import setting
from simopt_cli.stats.estimate import lengthening, student
from simopt_cli.stats.events import WholeSteps
from simopt_cli.stats.means import RunningMean
from simopt_cli.stats.moments import Moments

_INNER, _SCALE_RUNS = 100, 50
# The share of a removed bias that may be left.
_BIAS_LEFT = 0.25
# A posterior sample moves a tail measure by about this many times as much as it moves the mean.
_TAIL_NOISE = 2.0
_NOISY = "the inner runs are too few to tell the posterior's draws apart, so a bias may be left; raise `inner`"


class RiskSensitivity(NestedSettings, GradientSettings):
    """The risk measure (`value`) and its gradient at the problem's x, as the average of `budget` nested estimates.

    With `inner` written out, the estimate and its interval are those of Theorem 3.9, which leave out the bias of VaR
    and CVaR. Otherwise the draws share their random numbers, and the bias is removed.
    """

    unit: ClassVar[str] = "estimates"
    solves: ClassVar[bool] = False
    default_budget: ClassVar[Any] = 20
    promises: ClassVar[frozenset[str]] = frozenset({"value", "gradient"})

    risk: RiskName = setting("cvar", "The measure over the posterior; plug_in uses the MLE alone.")

    def fixed_auto(self) -> dict[str, Any]:
        # Equal sizes, since the estimates get equal weights.
        return {"outer": f"100 * {self.draws_per_tail_point:g}"}

    def tuned_inner(self, k: Array) -> Array:
        return np.full(k.shape, _INNER)

    def run(self, sim: Simulator, budget: Budget) -> Iterator[Answer]:
        risk = Risk(self.risk, self.level, self.weight, sim.sign)
        estimator, samples = self.estimator(sim, risk), NestedSamples(self, sim)
        moments, steps, by_run = None, WholeSteps(), RunningMean()
        for k in count(1):
            sample = samples.draw(k)
            if k == 1:
                runs = sample.rows * sample.runs
                estimator.method = choose_method(sim, estimator.method, sample.first_row(), followed_for(runs))
                widths, bias = self._tuned_widths(sim, estimator.method, runs, sample.first_row())
                estimator.method = keeping_order(estimator.method, sim.x, widths, sim.region)
            if self.shares_rows(estimator.method, estimator.common):
                sample = replace(sample.pinned(sim), rows_share=True)
            own = widths / k ** (1 / 6) if self.perturbation.is_auto else self.widths_at(k, sim.dimension)
            estimate = estimator.with_gradient(sim.x, sample, own)
            removed = np.zeros(len(estimate)) if estimator.removed is None else estimator.removed
            if estimator.method in ("central", "spsa"):  # their runs lie beside x
                estimate[0] = estimator.value(sim.x, sample)
            assert estimator.latest is not None
            spread = estimator.latest.mean(axis=1).std()
            moments = Moments.of(np.concatenate([estimate, removed, [spread]])[None]).after(moments)
            means, removed = moments.mean[:-1].reshape(2, -1)
            errors, biases = moments.stderr[: len(means)], np.hypot(_BIAS_LEFT * removed, np.append(0, bias))
            if self.risk != "plug_in":  # the gradient is taken to share the value's ratio of the two noises
                chains = _TAIL_NOISE * moments.mean[-1] / np.sqrt(sim.data.effective_draws)
                errors = errors * np.hypot(1, chains / (errors[0] or 1))
            if self.inner.is_auto and k > 1:  # so that 1.96 of them make Student's interval
                errors = errors * student(k - 1) / student(np.inf)
            if sample.rows_share:  # and reach as far as its longer side, since every draw has the same few runs
                errors = errors * lengthening(abs(by_run.add(estimator.latest.mean(axis=0)).estimate.skewness))
            if sim.may_hide_noise:
                steps.add(estimator.latest)
                spans = np.append(1, np.full(sim.dimension, np.inf) if estimator.method == "pathwise" else 2 * own)
                runs = sample.runs * (1 if sample.rows_share else sample.rows)
                errors = np.hypot(errors, steps.stderr(1 / (k * runs * spans)))
            if k == budget.last and abs(removed[0]) > max(moments.mean[-1], errors[0]):
                sim.warn(_NOISY)
            quantities = {"value": means[0], "gradient": means[1:]} | samples.summary()
            stderr, allowed = ({"value": part[0], "gradient": part[1:]} for part in (errors, biases))
            yield Answer(k, quantities, stderr, biases=allowed if biases.any() else {})

    def _tuned_widths(self, sim: Simulator, method: str, runs: int, theta: Any) -> tuple[Array, Array]:
        """For the first estimate, with the bias that they give."""
        if not self.perturbation.is_auto:
            return self.widths_at(1, sim.dimension), np.zeros(sim.dimension)
        local, scale, share = LocalScale(sim), sim.region.scale(sim.x), 1 / 4 / runs ** (1 / 6)
        bias = np.zeros(sim.dimension)
        if method != "pathwise" and local.examine(sim.x, scale, 1 / 4, _SCALE_RUNS, theta).any():
            bias = np.nan_to_num(local.examine(sim.x, local.within(scale, sim.x), share, _SCALE_RUNS, theta))
        return share * local.within(scale, sim.x), bias

    def calls(self, setup: Setup) -> float | None:
        return self.nested_calls(setup.budget.last) * self.calls_per_run(setup)
