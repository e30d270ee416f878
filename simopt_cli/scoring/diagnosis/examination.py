"""The whole diagnosis that the last answer on a user's model gets."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from simopt_cli.algorithms.estimators.observer import Observer, PosteriorObserver
from simopt_cli.algorithms.reliability.scenarios import Scenarios, with_scenarios
from simopt_cli.algorithms.selection.runners_up import runners_up
from simopt_cli.arrays import Array, for_all_rows
from simopt_cli.core.algorithm import Answer, add_estimates, estimate_in
from simopt_cli.core.simulator import Simulator
from simopt_cli.errors import SimulatorError
from simopt_cli.scoring.diagnosis.convergence import (
    Convergence,
    Curve,
    Diagnosis,
    Gain,
    surveyed,
    unsurveyed,
)
from simopt_cli.scoring.diagnosis.plan import ScoringPlan
from simopt_cli.scoring.diagnosis.survey import NEAR, OTHER_POINTS, WIDE, Survey
from simopt_cli.scoring.exact.goal import Goal
from simopt_cli.space.layout import Layout
from simopt_cli.stats.estimate import mean_of

# The shares of the calls after which the answer is scored again. The last is the one that shows a late gain.
_ON_THE_WAY = (0.06, 0.15, 0.3, 0.5, 0.75)
_FEWEST_OBSERVATIONS, _ENOUGH_FOR_WIDE = 2, 6
_UNSURVEYED = "the fresh runs are too few to tell whether the search has converged; raise `post_replications`"
_FAILED_NEARBY = "the model failed close to the solution, so its convergence is unknown; see runs.csv"
_FALSE_ALARM, _ROUNDING = 1e-3, 1e-3  # of a residual; the share of its outputs' size that is no miss
_UNSOLVED = "fresh runs do not meet {}; check that there is a root within the bounds, or raise the budget"
_NO_ROOT = "the equations do not hold at the solution; widen the bounds, or raise the budget"
# A root is found if its residual is within this share of the start's, noise included.
_RESIDUAL_LEFT = 0.05


@dataclass
class Examination:
    goal: Goal
    # On streams of its own.
    sim: Simulator
    answer: Answer
    diagnosis: Diagnosis
    # The calls behind each earlier answer, and its x.
    trail: list[tuple[int, Array]]
    # They stand in for the limits on rare events, by position.
    scenarios: dict[int, Scenarios]

    @property
    def _more(self) -> str:
        return "raise the budget" + ", or use `algorithm: auto`" * (self.goal.cell.names["algorithm"] != "auto")

    def convergence(self, plan: ScoringPlan) -> Convergence:
        quantities, x = self.answer.quantities, self.answer.quantities["x"]
        if self.sim.statement.criteria.equations:
            return self._of_equations(x, plan.survey_calls)
        if self.goal.problem.sense == "root":
            return self._of_root(x, plan.survey_calls // 2)
        gain = Gain(estimate_in(self.answer, "improvement"), self.diagnosis.get("start_is_feasible", True))
        try:
            found = self._surveyed(x, gain, plan)
        except SimulatorError:  # the search never went there, and its answer stands
            found = unsurveyed(gain, bool((x != self.sim.x).any()), self._more)
            found.warnings.append(_FAILED_NEARBY)
        if quantities.get("failed_solves") and not found.converged:
            found.warnings.append("some inner solves failed (see `failed_solves`); use `algorithm: auto`")
        found.converged &= bool(quantities.get("feasible", 1))
        return found

    def _surveyed(self, x: Array, gain: Gain, plan: ScoringPlan) -> Convergence:
        goal, layout = self.goal, Layout(self.sim.statement.feasible_set, self.sim.x, self.sim.region.shape)
        observer = PosteriorObserver(self.sim, goal.risk) if goal.risk else Observer(self.sim, for_all_rows(goal.theta))
        listed, others = sum(layout.levels) - len(layout.levels), OTHER_POINTS if len(layout.numeric) > 1 else 1
        near = len(NEAR) * len(layout.numeric) + listed + 2
        if not goal.risk and observer.block > 1 and plan.survey_calls < _FEWEST_OBSERVATIONS * near * observer.block:
            # A statistic is that of all the runs at a point, so its observations need only make one block together.
            observer.block = math.ceil(observer.block / _FEWEST_OBSERVATIONS)
        wide = len(WIDE) * len(layout.numeric) + listed + others + len(_ON_THE_WAY)
        steered = wide * sum(len(one.runs) for one in self.scenarios.values())
        affordable = math.inf if plan.is_survey_exact else (plan.survey_calls - steered) // observer.block
        is_wide = affordable >= _ENOUGH_FOR_WIDE * wide
        usual = near + others + len(_ON_THE_WAY) - 2
        looks_onward = affordable >= (_FEWEST_OBSERVATIONS + 1) * usual
        if affordable < _FEWEST_OBSERVATIONS * near:
            found = unsurveyed(gain, bool((x != layout.start).any()), self._more)
            return found if found.warnings else Convergence(warnings=[_UNSURVEYED])
        if plan.is_survey_exact:
            observe = self._exactly
        else:
            points = wide if is_wide else usual if looks_onward else near
            paths = [self.sim.new_path() for _ in range(int(affordable // points))]
            observe = partial(self._observed, observer, paths)
        count = len(self.sim.statement.criteria.constraints)
        slack = np.array([self.answer.quantities.get(f"slack_{number + 1}", 0) for number in range(count)])
        for place, one in self.scenarios.items():
            slack[place] = -one.excess(x[None])[0]
        survey = Survey(layout, x, observe, WIDE if is_wide else NEAR, slack)
        way = [self._answer_after(share) for share in (_ON_THE_WAY if looks_onward else _ON_THE_WAY[-1:])]
        survey.run(np.vstack([*(point for _, point in way), *(line.points for line in survey.lines)]))
        if not np.isfinite(survey.at_solution).all():
            return Convergence()
        found = surveyed(survey, gain, way[-1][1], self._more, looks_onward)
        self._keep_curves(survey, dict(way))
        self.diagnosis["runners_up"] = runners_up(layout.space, self.sim.sign, survey.tied())
        return found

    def _observed(self, observer: Observer, paths: list[int], points: Array) -> Array:
        return with_scenarios(self.scenarios, points, observer.on_paths(points, paths))

    def _exactly(self, points: Array) -> Array:
        losses = [self.sim.sign * (self.goal.value(point) or 0) for point in points]
        return np.tile(np.array(losses)[:, None, None], (1, _FEWEST_OBSERVATIONS, 1))

    def _answer_after(self, share: float) -> tuple[int, Array]:
        """The last one, where the run was resumed and its earlier answers are unknown."""
        limit, x = share * (self.answer.calls or 0), self.answer.quantities["x"]
        earlier = [pair for pair in self.trail if pair[0] <= limit]
        return (round(limit), earlier[-1][1]) if earlier else (self.answer.calls or 0, x)

    def _keep_curves(self, survey: Survey, way: dict[int, Array]) -> None:
        def curve(at: list[float], points: Array) -> Curve:
            rise, broken = survey.rises(points), np.any(survey.verdicts(points) < 0, axis=1).tolist()
            changes = [self.sim.sign * one if math.isfinite(one) else None for one in rise.value.tolist()]
            return Curve(at=at, change=changes, error=rise.stderr.tolist(), is_infeasible=broken, freedom=rise.freedom)

        way, coordinates = way | {self.answer.calls or 0: survey.x}, survey.layout.space.coordinates
        self.diagnosis["rank"] = float(survey.at_solution[:, 0].mean())
        self.diagnosis["progress"] = curve([*way], np.array([*way.values()]))
        lines = {line.place: line for line in survey.lines if line.place is not None}
        self.diagnosis["slices"] = {
            coordinates[place].name: curve(lines[place].points[:, place].tolist(), lines[place].points)
            for place in sorted(lines)
        }

    def _of_equations(self, x: Array, runs: int) -> Convergence:
        """Their residuals on fresh runs, beside the noise of those and of the sample that was solved."""
        equations, quantities = self.sim.statement.criteria.equations, self.answer.quantities
        side = self.sim.run(x, runs := max(runs, 2), for_all_rows(self.goal.theta))
        values = {name: own[0] for name, own in side.named.items()} | self.sim.statement.space.quantities(x)
        found = [one.estimate(values, runs) for one in equations]
        add_estimates(self.answer, {f"residual_{number}": one for number, one in enumerate(found, 1)})
        sizes, missed = [np.abs(values[name]).mean() for name in side.named], []
        widening = math.sqrt(1 + runs / max(quantities.get("sample_size", runs), 1))
        for equation, residual in zip(equations, found, strict=True):
            ends = np.subtract(residual.interval(_FALSE_ALARM / len(found)), residual.value) * widening + residual.value
            rounding = _ROUNDING * max(
                [own for name, own in zip(side.named, sizes, strict=True) if name in equation.names], default=1
            )
            missed += [] if ends[0] - rounding <= 0 <= ends[1] + rounding else [f"'{equation.text}'"]
        if missed:
            return Convergence(warnings=[_UNSOLVED.format(" and ".join(dict.fromkeys(missed)))])
        return Convergence(converged=bool(np.isfinite(self.answer.stderr.get("x", np.nan)).all()))

    def _of_root(self, x: Array, runs: int) -> Convergence:
        theta = for_all_rows(self.goal.theta)
        sides = self.sim.run_each([x, self.sim.x], max(runs, 2), theta, path=self.sim.new_path())
        here, start = (mean_of(side.values[0].T) for side in sides)
        residual, first, noise = (float(np.linalg.norm(one)) for one in (here.value, start.value, here.stderr))
        self.answer.quantities["improvement"], self.answer.stderr["improvement"] = first - residual, noise
        if residual + noise <= _RESIDUAL_LEFT * first:
            return Convergence(converged=True)
        if residual > 3 * noise:
            return Convergence(warnings=[_NO_ROOT])
        return Convergence()
