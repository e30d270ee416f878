"""An answer's objective and outputs from runs that no algorithm has seen, and what the inputs' data leave in doubt."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simopt_cli.arrays import Array, flatten
from simopt_cli.core.algorithm import Answer
from simopt_cli.core.runs import columns_of
from simopt_cli.core.simulator import Simulator
from simopt_cli.inputs.input_data import InputData, for_all_rows
from simopt_cli.objective.risk import Risk
from simopt_cli.scoring.diagnosis.convergence import Diagnosis
from simopt_cli.scoring.diagnosis.posterior_response import FEWEST_PAIRS, PosteriorResponse, Response
from simopt_cli.scoring.diagnosis.recent_runs import RecentRuns
from simopt_cli.scoring.exact.goal import Goal
from simopt_cli.stats.intervals import few_runs_warning, reaches
from simopt_cli.stats.means import Means, missing_warning

# A run of the search is close to the solution within this share of the way from the start. It is extreme if it lies
# this many times as far from their median as the fresh runs do, and as all but this share of the close ones.
_CLOSE, _EXTREME, _RARE = 0.3, 10.0, 0.05


@dataclass
class FreshRuns:
    """Its results go into the answer and the diagnosis."""

    goal: Goal
    # Every cell's replication of this index has the same streams.
    sim: Simulator
    answer: Answer
    diagnosis: Diagnosis
    warn: Callable[[str], None]

    def average(self, x: Array, count: int, with_objective: bool, seen: RecentRuns | None) -> None:
        """`seen` is given for the last answer, whose doubts are warned of."""
        sim, answer, start = self.sim, self.answer, self.goal.problem.start
        sim.needs_objective, solves = with_objective, self.goal.cell.algorithm.solves
        theta = for_all_rows(self.goal.theta or {})
        outputs, *others = sim.run_each([x, start][: 1 + solves], count, theta, path=sim.new_path())
        columns = {"objective": outputs.values[0]} if with_objective else {}
        for first in others:
            before = Means().add({"objective": first.values[0]} | columns_of(first, sim.statement.space))
            self.diagnosis["start"] = {
                name: [*flatten({"value": mean, "error": before.errors[name]}).values()]
                for name, mean in before.means.items()
                if with_objective or name != "objective"
            }
            slacks = [mean for name, mean in before.means.items() if name.startswith("slack_")]
            self.diagnosis["start_is_feasible"] = bool(min(slacks, default=0) >= 0 and not np.isnan(first.values).any())
            columns |= {"improvement": sim.sign * (first.values - outputs.values)[0]} if with_objective else {}
        means = Means().add(columns | columns_of(outputs, sim.statement.space))
        answer.quantities |= means.means
        answer.stderr |= means.errors
        answer.shares |= means.shares
        if np.isnan(outputs.values).any():
            answer.quantities["feasible"] = 0
            self.warn("some fresh runs of the answer failed, and its scores leave them out")
        elif missing := [name for name in means.incomplete if name != "improvement"]:
            self.warn(missing_warning(missing))
        if seen:
            lopsided = [name for name in means.resting_on_few_runs if not name.startswith(("slack_", "improvement"))]
            if "objective" in means.means and self._allow_for_rare_runs(x, outputs.values[0], seen):
                lopsided = list(dict.fromkeys(["objective", *lopsided]))
            if lopsided:
                self.warn(few_runs_warning(lopsided, "`post_replications`"))

    def _allow_for_rare_runs(self, x: Array, fresh: Array, seen: RecentRuns) -> bool:
        """Whether the search met a kind of run that the fresh ones missed. The standard error then takes it in."""
        statement = self.sim.statement
        reach = np.where(statement.space.discrete, 0, _CLOSE * np.abs(x - statement.start))
        close = seen.near(x, reach)
        if len(close := close[np.isfinite(close)]) < len(fresh) or statement.criteria.block > 1:
            return False
        deviations = np.abs(close - np.median(close))
        usual = max(np.quantile(deviations, 1 - _RARE), np.nanmax(np.abs(fresh - np.median(close))))
        extreme = deviations[deviations > _EXTREME * usual]
        # So many of them would not all have been missed, unless they come from another x.
        if not 0 < len(extreme) / len(close) * len(fresh) < 10:
            return False
        added = float(extreme @ extreme) / len(close) / len(fresh)
        self.answer.stderr["objective"] = math.sqrt(self.answer.stderr["objective"] ** 2 + added)
        return True

    def over_posterior(
        self, x: Array, data: InputData, pairs: int, with_objective: bool, with_data_share: bool
    ) -> None:
        posterior, answer, risk = (
            PosteriorResponse(self.sim, data, max(pairs, FEWEST_PAIRS)),
            self.answer,
            self.goal.risk,
        )
        response = posterior.at(x)
        if not posterior.is_complete:
            self.warn("the inputs have too many parameters to tell the data's share in full; raise `post_replications`")
        if risk and with_objective:
            measure, first = response.measure(risk), posterior.at(self.goal.problem.start).measure(risk)
            gain = first.minus(measure) if risk.sign > 0 else measure.minus(first)
            for name, estimate in (("objective", measure), ("improvement", gain)):
                answer.quantities[name], answer.stderr[name] = estimate.value, estimate.error
                answer.shares[name] = estimate.shares
            self.diagnosis.setdefault("start", {})["objective"] = [first.value, first.error]
        if with_data_share:
            self._data_share(response)

    def _data_share(self, response: Response) -> None:
        """The interval of section 2 of Cakmak, Wu and Zhou, with the noise of the runs added."""
        quantities, variance = self.answer.quantities, response.variance
        own = "objective" if "objective" in quantities else "value"
        shares: Array | None
        if self.goal.risk or own not in quantities:
            mean = response.measure(Risk("expectation"))
            centre, noise, shares = mean.value, mean.error, mean.shares
        else:
            centre, noise, shares = quantities[own], self.answer.stderr.get(own, 0.0), self.answer.shares.get(own)
        of_data = reaches(None)[0] * math.sqrt(variance.value + variance.error)
        below, above = (math.hypot(of_data, reach * noise) for reach in reaches(shares))
        quantities["objective_data_sd"] = math.sqrt(variance.value)
        quantities |= {"true_objective_low": centre - below, "true_objective_high": centre + above}
        self.diagnosis["data_shares"] = response.shares_by_input
