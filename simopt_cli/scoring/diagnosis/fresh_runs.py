"""A diagnosis's fresh runs, which no algorithm has seen: an answer's objective, outputs, and the data's share."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simopt_cli.arrays import Array, flatten, for_all_rows
from simopt_cli.core.algorithm import Answer, add_estimates, estimate_in
from simopt_cli.core.runs import columns_of
from simopt_cli.core.simulator import Simulator
from simopt_cli.core.streams import Streams
from simopt_cli.errors import ConfigError, SimulatorError
from simopt_cli.inputs.input_data import InputData
from simopt_cli.objective.risk import Risk
from simopt_cli.scoring.diagnosis.convergence import Diagnosis
from simopt_cli.scoring.diagnosis.plan import ScoringPlan
from simopt_cli.scoring.diagnosis.posterior_response import PosteriorResponse, Response
from simopt_cli.scoring.diagnosis.recent_runs import RecentRuns
from simopt_cli.scoring.exact.goal import Goal
from simopt_cli.stats.constraints import verdict
from simopt_cli.stats.estimate import Estimate
from simopt_cli.stats.means import Means, few_runs_warning, missing_warning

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

    def follow(self, plan: ScoringPlan, x: Array, seen: RecentRuns | None) -> None:
        """`seen` is given for the last answer, which alone is warned of."""
        if plan.averaged:
            self._average(plan, x, seen)
        cell = self.goal.cell
        with_data_share = plan.data_share and bool(self.answer.quantities.keys() & {"x", "value"})
        if self.goal.risk and (plan.risk_objective or with_data_share):
            self._over_posterior(plan, x, self.goal.data, with_data_share)
        elif with_data_share:
            try:  # the chains' own noise does not matter here, so the replications share one posterior
                self._over_posterior(plan, x, InputData(cell.inputs, Streams(cell.seed, 0), self.warn), True)
            except (ConfigError, SimulatorError) as error:  # the answer itself needs no posterior
                self.warn(f"the data's share of the uncertainty is unknown: {str(error).splitlines()[0]}")

    def _average(self, plan: ScoringPlan, x: Array, seen: RecentRuns | None) -> None:
        sim, answer, start = self.sim, self.answer, self.goal.problem.start
        sim.needs_objective = with_objective = plan.mean_objective
        theta = for_all_rows(self.goal.theta)
        outputs, *others = sim.run_each([x, start][: plan.averaged], plan.runs, theta, path=sim.new_path())
        columns = {"objective": outputs.values[0]} if with_objective else {}
        for first in others:
            before = Means().add({"objective": first.values[0]} | columns_of(first, sim.statement.space)).estimates
            self.diagnosis["start"] = {
                name: [*flatten({"value": mean.value, "error": mean.stderr}).values()]
                for name, mean in before.items()
                if with_objective or name != "objective"
            }
            holds = all(verdict(mean) > 0 for name, mean in before.items() if name.startswith("slack_"))
            self.diagnosis["start_is_feasible"] = bool(holds and not np.isnan(first.values).any())
            columns |= {"improvement": sim.sign * (first.values - outputs.values)[0]} if with_objective else {}
        means = Means().add(columns | columns_of(outputs, sim.statement.space))
        add_estimates(answer, means.estimates)
        if np.isnan(outputs.values).any():
            answer.quantities["feasible"] = 0
            self.warn("some fresh runs of the answer failed, and its scores leave them out")
        elif missing := [name for name in means.incomplete if name != "improvement"]:
            self.warn(missing_warning(missing))
        if seen:
            lopsided = [name for name in means.resting_on_few_runs if not name.startswith(("slack_", "improvement"))]
            if "objective" in means.estimates and self._allow_for_rare_runs(x, outputs.values[0], seen):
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

    def _over_posterior(self, plan: ScoringPlan, x: Array, data: InputData, with_data_share: bool) -> None:
        posterior, risk = PosteriorResponse(self.sim, data, plan.pairs), self.goal.risk
        response = posterior.at(x)
        if not posterior.is_complete:
            self.warn("the inputs have too many parameters to tell the data's share in full; raise `post_replications`")
        if risk and plan.risk_objective:
            measure, first = response.measure(risk), posterior.at(self.goal.problem.start).measure(risk)
            gain = first.minus(measure) if risk.sign > 0 else measure.minus(first)
            add_estimates(self.answer, {"objective": measure, "improvement": gain})
            self.diagnosis.setdefault("start", {})["objective"] = [first.value, first.stderr]
        if with_data_share:
            self._data_share(response)

    def _data_share(self, response: Response) -> None:
        """The interval of section 2 of Cakmak, Wu and Zhou, with the noise of the runs added."""
        quantities, variance = self.answer.quantities, response.variance
        own = "objective" if "objective" in quantities else "value"
        is_averaged = not self.goal.risk and own in quantities
        mean = estimate_in(self.answer, own) if is_averaged else response.measure(Risk("expectation"))
        of_data = Estimate(0, math.sqrt(variance.value + variance.stderr)).interval()[1]
        below, above = (math.hypot(of_data, end - mean.value) for end in mean.interval())
        quantities["objective_data_sd"] = math.sqrt(variance.value)
        quantities |= {"true_objective_low": mean.value - below, "true_objective_high": mean.value + above}
        self.diagnosis["data_shares"] = response.shares_by_input
