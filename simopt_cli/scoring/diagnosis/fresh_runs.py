"""A diagnosis's fresh runs, which no algorithm has seen: an answer's objective, outputs, and the data's share."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from simopt_cli.algorithms.estimators.pool import FEW_RUNS, Pool
from simopt_cli.algorithms.reliability.scenarios import Scenarios
from simopt_cli.arrays import Array, flatten, for_all_rows
from simopt_cli.core.algorithm import Answer, add_estimates, estimate_in
from simopt_cli.core.runs import by_name
from simopt_cli.core.simulator import Simulator
from simopt_cli.core.streams import Streams
from simopt_cli.errors import ConfigError, SimulatorError
from simopt_cli.inputs.input_data import InputData
from simopt_cli.objective.risk import Risk
from simopt_cli.scoring.diagnosis.convergence import Diagnosis
from simopt_cli.scoring.diagnosis.plan import ScoringPlan
from simopt_cli.scoring.diagnosis.posterior_response import PosteriorResponse, Response
from simopt_cli.scoring.diagnosis.rare_limits import confirmed
from simopt_cli.scoring.diagnosis.recent_runs import RecentRuns
from simopt_cli.scoring.exact.goal import Goal
from simopt_cli.stats.constraints import verdict
from simopt_cli.stats.estimate import Estimate
from simopt_cli.stats.events import are_discrete, is_yes_or_no, with_unseen

# A run of the search is close to the solution within this share of the way from the start. It is extreme if it lies
# this many times as far from their median as the fresh runs do, and as all but this share of the close ones.
_CLOSE, _EXTREME, _RARE = 0.3, 10.0, 0.05
_KEY = "`post_replications`"


@dataclass
class FreshRuns:
    """Its results go into the answer and the diagnosis."""

    goal: Goal
    # Every cell's replication of this index has the same streams.
    sim: Simulator
    answer: Answer
    diagnosis: Diagnosis
    warn: Callable[[str], None]
    # Of the limits on rare events, by their position.
    scenarios: dict[int, Scenarios] = field(default_factory=dict)

    def follow(self, plan: ScoringPlan, x: Array, seen: RecentRuns | None) -> None:
        """`seen` is given for the last answer, which alone is warned of."""
        if plan.averaged:
            self._average(plan, x, seen)
        for place, rare in plan.rare.items():
            slack, scenarios = confirmed(self.sim, x, rare, plan.steered_calls)
            add_estimates(self.answer, {f"slack_{place + 1}": slack})
            if scenarios:
                self.scenarios[place] = scenarios
                if replace(scenarios, variance=None).excess(self.goal.problem.start[None])[0] > 0:
                    self.diagnosis["start_is_feasible"] = False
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
        sim, points = self.sim, [x, self.goal.problem.start][: plan.averaged]
        sim.needs_objective = plan.mean_objective
        sides = sim.run_each(points, plan.runs, for_all_rows(self.goal.theta), path=sim.new_path())
        zeros = [name for name, runs in by_name(sides[0]).items() if not runs.any()]
        sizes = {name: size for name in zeros if (size := (seen or RecentRuns()).event_size(name, sides[-1]))}
        objective = "objective" if plan.mean_objective else None
        pool, *others = (
            Pool(sim, point, objective, sizes).add(side) for point, side in zip(points, sides, strict=True)
        )
        found = pool.estimates()
        warnings = pool.warnings(
            found, [name for name in found if name == objective or name.startswith("slack_")], _KEY
        )
        for start in others:
            self._describe_start(start)
            if objective in found and (x != points[1]).any():
                found["improvement"] = self._improvement(start, pool, sides[0].values[0])
            elif objective in found:
                found["improvement"] = Estimate(0.0, 0.0)
        if seen and "objective" in found and (added := self._missed_variance(x, sides[0].values[0], seen)):
            own = found["objective"]
            found["objective"] = replace(own, stderr=math.sqrt(own.stderr**2 + added), limits=None)
            warnings.append(FEW_RUNS.format("objective", key=_KEY))
        add_estimates(
            self.answer, {name: found[name] for name in ("objective", "improvement") if name in found} | found
        )
        if pool.failed:
            self.answer.quantities["feasible"] = 0
            self.warn("some fresh runs of the answer failed, and its scores leave them out")
        for warning in warnings if seen else ():
            self.warn(warning)

    def _describe_start(self, start: Pool) -> None:
        before = start.estimates()
        self.diagnosis["start"] = {
            name: [*flatten({"value": one.value, "error": one.stderr}).values()] for name, one in before.items()
        }
        holds = all(verdict(one) > 0 for name, one in before.items() if name.startswith("slack_"))
        self.diagnosis["start_is_feasible"] = bool(holds and not start.failed)

    def _improvement(self, start: Pool, solution: Pool, runs: Array) -> Estimate:
        before, after = (pool.estimate("objective") for pool in (start, solution))
        gain = before.minus(after) if self.sim.sign > 0 else after.minus(before)
        if solution.criteria["objective"].terms or not are_discrete(runs):
            return gain
        # Discrete runs that have kept in step so far may yet part, by as much as two of them differ.
        step = np.diff(np.unique(runs[np.isfinite(runs)])).max(initial=0)
        return with_unseen(gain, np.array([-step, step]), len(runs))

    def _missed_variance(self, x: Array, fresh: Array, seen: RecentRuns) -> float:
        """What a kind of run adds to the variance of the objective, if the search met it and the fresh runs did not."""
        statement = self.sim.statement
        if self.sim.draws_nothing and not np.ptp(fresh):
            return 0.0
        reach = np.where(statement.space.discrete, 0, _CLOSE * np.abs(x - statement.start))
        close = seen.near(x, reach)
        is_counted = is_yes_or_no(close) or not fresh.any()  # then the interval allows for it
        if len(close := close[np.isfinite(close)]) < len(fresh) or statement.criteria.block > 1 or is_counted:
            return 0.0
        deviations = np.abs(close - np.median(close))
        usual = max(np.quantile(deviations, 1 - _RARE), np.nanmax(np.abs(fresh - np.median(close))))
        extreme = deviations[deviations > _EXTREME * usual]
        # So many of them would not all have been missed, unless they come from another x.
        is_missed = len(extreme) / len(close) * len(fresh) < 10
        return float(extreme @ extreme) / len(close) / len(fresh) if is_missed else 0.0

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
