"""Gradient descent that goes on as new data arrive.

Song and Shanbhag, "Stochastic approximation for simulation optimization under input uncertainty with streaming data".
"""

import math
from collections.abc import Iterator
from typing import Any, ClassVar

from simopt_cli import limits
from simopt_cli.algorithms.descent.step import Descent, DescentSettings
from simopt_cli.algorithms.estimators.gradients import Sample
from simopt_cli.arrays import for_all_rows
from simopt_cli.core.algorithm import Answer, Setup
from simopt_cli.core.simulator import Simulator
from simopt_cli.inputs.input_data import as_quantities
from simopt_cli.objective.risk import Risk
from simopt_cli.settings.budget import Budget
from simopt_cli.settings.fields import Count, setting
from simopt_cli.settings.sequences import EffortSequence, SizeSequence
from simopt_cli.theory import streaming as theory
from simopt_cli.theory.descent import vanishing_bias
from simopt_cli.theory.finding import Finding

_EPOCHS_EXAMINED = 10_000


def steps_for(observations: int) -> int:
    """Remark 1: ceil(sqrt(N)) - 1 steps in all."""
    return math.isqrt(observations - 1)


class Streaming(DescentSettings):
    unit: ClassVar[str] = "epochs"
    streams_data: ClassVar[bool] = True
    default_budget: ClassVar[Any] = {"every": 50, "to": 500}
    # The last epoch in which it may simulate.
    most_epochs: ClassVar[int] = limits.CHECKPOINTS

    runs: SizeSequence = setting("auto", "Gradient estimates averaged in gradient step k.")

    def fixed_auto(self) -> dict[str, Any]:
        return {"runs": 8}

    def needs(self) -> list[set[str]]:
        return [*super().needs(), {"inputs"}]

    def gains_of(self, epoch: int, observations: int, done: int) -> range:
        """The indices into `step` of this epoch's gradient steps, after `done` of them in all."""
        raise NotImplementedError

    def run(self, sim: Simulator, budget: Budget) -> Iterator[Answer]:
        descent, finished = Descent(self, sim, Risk("expectation")), 0
        if sim.resumed:
            descent.restore(sim.resumed)
            finished = sim.resumed["epoch"]
        epochs = self.most_epochs if budget.in_simulations else budget.last
        for epoch, (observations, estimate) in enumerate(sim.data.epochs(epochs), 1):
            if epoch <= finished:
                continue
            if gains := self.gains_of(epoch, observations, descent.steps):
                sim.branch("epoch", epoch)  # so that a resumed run meets the same numbers
            for k in gains:
                descent.advance(Sample(int(self.runs.at(descent.steps + 1)), for_all_rows(estimate)), k)
            sim.charge(0)
            counts = {"observations": observations, "gradient_steps": descent.steps}
            state = descent.state() | {"epoch": epoch} if epoch >= budget.last - 1 else None
            yield Answer(epoch, {"x": descent.solution} | as_quantities(estimate) | counts, state=state)

    def total_steps(self, setup: Setup) -> int:
        done, ends = 0, [source.ends(setup.steps) for source in setup.inputs.values()]
        for epoch, counts in enumerate(zip(*ends, strict=False), 1):
            done += len(self.gains_of(epoch, min(counts), done))
        return done

    def check(self, setup: Setup) -> None:
        steps = max(self.total_steps(setup), 1)
        for sequence in (self.perturbation, self.runs):
            sequence.check(steps)
        self.step.check(1)

    def calls(self, setup: Setup) -> float:
        return self.runs.total(self.total_steps(setup)) * self.calls_per_run(setup)


class StreamingSA(Streaming):
    """Recursion (2): in each epoch, update the MLE and take M_k projected gradient steps from where the last ended.

    The k of `step` counts gradient steps, not epochs.
    """

    steps_per_epoch: EffortSequence = setting("auto", "M_k; auto is Remark 1, ceil(sqrt(observations)) - 1 in all.")
    restart: bool = setting(False, "Count the k of `step` from 1 in each epoch (Lemma 1), not on (Proposition 1).")

    def gains_of(self, epoch: int, observations: int, done: int) -> range:
        effort = steps_for(observations) - done if self.steps_per_epoch.is_auto else int(self.steps_per_epoch.at(epoch))
        first = 1 if self.restart else done + 1
        return range(first, first + effort)

    def advice(self, setup: Setup) -> list[Finding]:
        epochs = min(setup.steps, _EPOCHS_EXAMINED)
        streams = [
            theory.Stream(None if source.epoch_ends else source.settings.batch, source.ends(epochs))
            for source in setup.inputs.values()
        ]
        conditions = theory.restarted if self.restart else theory.continued
        bias = vanishing_bias(self.perturbation) if self.calls_per_run(setup) > 1 else []
        return conditions(self.step, self.steps_per_epoch, streams) + bias


class SolveOnce(Streaming):
    """Solves the problem for the first batch's estimate and keeps that answer, whatever data follow."""

    most_epochs: ClassVar[int] = 1

    steps: Count = setting(500, "Gradient steps on the first batch.")

    def gains_of(self, epoch: int, observations: int, done: int) -> range:
        return range(done + 1, self.steps + 1)
