"""Plain Monte Carlo sampling: averages at one point."""

from collections.abc import Iterator
from typing import ClassVar, Literal

import numpy as np

from simopt_cli.algorithms.sampling.rare_events import Mixture, Sampling
from simopt_cli.arrays import Array
from simopt_cli.core.algorithm import Answer, Setup, add_estimates
from simopt_cli.core.runs import Outputs, by_name, columns_of, has_objective, judged
from simopt_cli.core.simulator import Simulator
from simopt_cli.errors import SettingError
from simopt_cli.objective.statement import DEMANDS
from simopt_cli.settings.budget import Budget
from simopt_cli.settings.fields import setting
from simopt_cli.stats.means import Means, few_runs_warning, missing_warning
from simopt_cli.stats.moments import Moments


class MonteCarlo(Sampling):
    """The average of independent runs at the start: of the objective (`value`), of every output, and of the gradient.

    The cells of a sweep meet the same random numbers, so their differences are paired.
    """

    sees_all_decisions: ClassVar[bool] = True
    honours: ClassVar[frozenset[str]] = frozenset(DEMANDS)

    gradient: Literal["auto", "pathwise"] = setting(
        "auto", "Report your model's own gradient only if differences confirm it, or in any case."
    )

    @property
    def takes_gradients_on_trust(self) -> bool:
        return True

    def needs(self) -> list[set[str]]:
        return [{"gaussian_event", "outputs"}]

    def check(self, setup: Setup) -> None:
        statement = setup.statement
        if statement and not statement.feasible_set.allows(statement.given_start):
            broken = statement.feasible_set.violations(statement.given_start).argmax()
            point, text = statement.space.describe(statement.given_start), statement.feasible_set.relations[broken].text
            raise SettingError((), f"it runs at the start, and {point} breaks '{text}'; give a `start` that meets it")

    def run(self, sim: Simulator, budget: Budget) -> Iterator[Answer]:
        if "gaussian_event" in sim.offers:
            event = sim.structure("gaussian_event")
            yield from self.estimate(sim, budget, event, Mixture(np.zeros((1, event.dimension))))
            return
        sim.needs_objective = False
        order, slopes = int("gradients" in sim.offers), None
        means, kept = Means(), list[Outputs]()
        for first, last in budget.batches(sim.batch_size):
            outputs = sim.run(sim.x, last - first + 1, order=order)
            if order and outputs.gradients is not None:
                slopes = Moments.of(outputs.gradients[0]).after(slopes)
            if sim.statement.criteria.block > 1:  # a statistic needs all the runs at once
                kept.append(outputs)
                means, outputs = Means(), _together(sim, kept)
            value = {"value": outputs.values[0]} if has_objective(outputs, sim.statement) else {}
            means.add(value | columns_of(outputs, sim.statement.space))
            if last == budget.last and means.incomplete:
                sim.warn(missing_warning(means.incomplete))
            if last == budget.last and (lopsided := means.resting_on_few_runs):
                sim.warn(few_runs_warning(lopsided, "the budget"))
            answer = add_estimates(Answer(last, {}), means.estimates)
            if slopes is not None:
                answer.quantities["gradient"], answer.stderr["gradient"] = slopes.mean, slopes.stderr
            yield answer


def _together(sim: Simulator, parts: list[Outputs]) -> Outputs:
    """An output that some of them lack is NaN there."""

    def runs(name: str) -> Array:
        return np.hstack([by_name(part).get(name, np.full(part.values.shape, np.nan)) for part in parts])

    names = dict.fromkeys(name for part in parts for name in by_name(part))
    return judged(Outputs({name: runs(name) for name in names}), sim.statement, sim.x[None])
