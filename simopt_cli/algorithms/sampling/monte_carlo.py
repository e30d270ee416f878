"""Plain Monte Carlo sampling: averages at one point."""

import math
from collections.abc import Iterator
from functools import partial
from typing import ClassVar, Literal

import numpy as np

from simopt_cli.algorithms.estimators.pool import Pool
from simopt_cli.algorithms.sampling.precision import PrecisionField
from simopt_cli.algorithms.sampling.rare_events import FEW_HITS, Mixture, Sampling
from simopt_cli.core.algorithm import Answer, Setup, add_estimates, estimate_in
from simopt_cli.core.simulator import ROUND, Simulator
from simopt_cli.errors import SettingError
from simopt_cli.objective.statement import DEMANDS
from simopt_cli.settings.budget import Budget
from simopt_cli.settings.fields import setting
from simopt_cli.stats.estimate import Estimate
from simopt_cli.stats.moments import Moments

# The least and the greatest factor by which the runs grow between two answers.
_BETWEEN_LOOKS = (1.05, 2.0)
# No precision is trusted on fewer runs than this, whose spread may be small by chance; or than the second, if they
# draw a warning.
_FEWEST, _FEWEST_IN_DOUBT = 100, 3000
# Skewed runs look precise just when their tail is missing. So they must stay precise for this many times the
# skewness of their mean, as a share of the runs so far.
_WAIT = 4.0


def require_feasible_start(setup: Setup) -> None:
    statement = setup.statement
    if statement and not statement.feasible_set.allows(statement.given_start):
        broken = statement.feasible_set.violations(statement.given_start).argmax()
        point, text = statement.space.describe(statement.given_start), statement.feasible_set.relations[broken].text
        raise SettingError((), f"it runs at the start, and {point} breaks '{text}'; give a `start` that meets it")


class MonteCarlo(Sampling):
    """The average of independent runs at the start: of the objective (`value`), of every output, and of the gradient.

    The cells of a sweep meet the same random numbers, so their differences are paired.
    """

    sees_all_decisions: ClassVar[bool] = True
    honours: ClassVar[frozenset[str]] = frozenset(DEMANDS)

    gradient: Literal["auto", "pathwise"] = setting(
        "auto", "Report your model's own gradient only if differences confirm it, or in any case."
    )
    precision: PrecisionField | None = setting(
        None, "Stop once every 95% interval is this narrow: a half-width, or a share such as 2%. The budget is the cap."
    )

    @property
    def takes_gradients_on_trust(self) -> bool:
        return True

    def needs(self) -> list[set[str]]:
        return [{"gaussian_event", "outputs"}]

    def check(self, setup: Setup) -> None:
        require_feasible_start(setup)

    def run(self, sim: Simulator, budget: Budget) -> Iterator[Answer]:
        if "gaussian_event" not in sim.offers:
            yield from self._averages(sim, budget)
            return
        event = sim.structure("gaussian_event")
        for answer in self.estimate(sim, budget, event, Mixture(np.zeros((1, event.dimension)))):
            estimates = {name: estimate_in(answer, name) for name in ("value", "probability")}
            answer.final = self._stops(sim, budget, answer.step, estimates, answer.quantities["hits"] >= FEW_HITS)
            yield answer

    def _averages(self, sim: Simulator, budget: Budget) -> Iterator[Answer]:
        sim.needs_objective = False
        pool, order, slopes, due = Pool(sim, sim.x, "value"), int("gradients" in sim.offers), None, 0.0
        settled = math.inf
        for first, last in budget.batches(partial(self._batch_size, sim)):
            outputs = sim.run(sim.x, last - first + 1, order=order)
            pool.add(outputs)
            if order and outputs.gradients is not None:
                slopes = Moments.of(outputs.gradients[0]).after(slopes)
            if last < due and last not in budget.checkpoints:  # an estimate may have to sort all the runs
                continue
            answer = add_estimates(Answer(last, {}), estimates := pool.estimates())
            if slopes is not None:
                answer.quantities["gradient"], answer.stderr["gradient"] = slopes.mean, slopes.stderr
            outputs_alone = {name: one for name, one in estimates.items() if not name.startswith("slack_")}
            excess = max(map(self.precision.excess, outputs_alone.values()), default=0) if self.precision else math.inf
            due = last * min(max(excess, _BETWEEN_LOOKS[0]), _BETWEEN_LOOKS[1])
            is_due = excess <= 1 or last == budget.last
            warnings = pool.warnings(estimates, estimates, "the budget") if is_due else []
            skewness = max((abs(one.skewness) for one in outputs_alone.values()), default=0)
            settled = min(settled, last * (1 + _WAIT * skewness)) if excess <= 1 else math.inf
            may_stop = pool.is_exact or last >= max(_FEWEST_IN_DOUBT if warnings else _FEWEST, settled)
            answer.final = self._stops(sim, budget, last, outputs_alone, may_stop)
            for warning in warnings if answer.final else ():
                sim.warn(warning)
            yield answer

    def _batch_size(self, sim: Simulator, done: int) -> int:
        """With a precision, short enough that few runs are made past it."""
        size = sim.batch_size(done)
        return min(size, ROUND * max(done // (8 * ROUND), 1)) if self.precision else size

    def _stops(self, sim: Simulator, budget: Budget, runs: int, estimates: dict[str, Estimate], may: bool) -> bool:
        """At the precision if it `may`, or else at the end of the budget."""
        shortfall = self.precision.shortfall(estimates, runs) if self.precision else None
        if shortfall and runs == budget.last:
            sim.warn(shortfall)
        return runs == budget.last or bool(self.precision and may and not shortfall)
