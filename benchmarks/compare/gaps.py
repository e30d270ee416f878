"""From finished trials to each solver's gap on one problem."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from benchmarks.compare import plan, trials
from benchmarks.compare.optima import least_loss
from benchmarks.compare.suite import Case
from benchmarks.compare.trials import Score, Trial

# A constraint counts as met up to this many standard deviations of one run.
TOLERATED_VIOLATION = 0.05
# No gap counts as less than this share of the possible gain: where it is exact, and where fresh runs tell it.
EXACT_FLOOR, SAMPLED_FLOOR = 1e-6, 1e-3


def is_feasible(score: Score) -> bool:
    return score.violation <= TOLERATED_VIOLATION and bool(np.isfinite(score.loss))


@dataclass
class Results:
    case: Case

    @cached_property
    def trials(self) -> dict[str, list[Trial]]:
        case = self.case
        found = {
            solver: [
                trial for index in plan.replications(case, solver) if (trial := trials.stored(case.name, solver, index))
            ]
            for solver in (*trials.OURS, *plan.peers_of(case))
        }
        return {solver: own for solver, own in found.items() if own}

    @cached_property
    def best(self) -> float:
        """The least loss: polished on the exact mean, or else the least that any run's answer shows."""
        answers = [trial.scores[-1] for own in self.trials.values() for trial in own if is_feasible(trial.scores[-1])]
        seen = min(score.loss for score in answers)
        if "suite" in self.case.problem.get("params", {}) and self.case.problem["params"]["suite"] == "bbob":
            return 0.0
        return min(seen, least_loss(self.case.name, [score.x for score in answers])) if self.case.exact else seen

    @cached_property
    def gain(self) -> float:
        """From the start. If that is infeasible it may be the cheaper, and the distance stands in."""
        return abs(self.trials["auto"][0].scores[0].loss - self.best)

    def gap(self, score: Score) -> float:
        """An infeasible answer has gained nothing."""
        floor = self.gain * (EXACT_FLOOR if self.case.exact else SAMPLED_FLOOR)
        gap = score.loss - self.best if np.isfinite(score.loss) else self.gain
        return max(gap, floor, 0 if is_feasible(score) else self.gain, 1e-12)

    def median(self, solver: str) -> float:
        return float(np.median([self.gap(trial.scores[-1]) for trial in self.trials[solver]]))

    def best_of(self, solvers: list[str]) -> str:
        return min((solver for solver in solvers if solver in self.trials), key=self.median)

    def is_level_or_ahead(self, solver: str) -> bool:
        """Its mean gap is not above the other's by two standard errors, of the replications and of the fresh runs."""
        pair = [self.trials[name] for name in ("auto", solver)]
        gaps = [np.array([self.gap(trial.scores[-1]) for trial in own]) for own in pair]
        groups = [np.mean([trial.scores[-1].losses for trial in own], axis=0) for own in pair]
        variance = sum(one.var(ddof=1) / len(one) for one in (*gaps, groups[0] - groups[1]))
        return bool(gaps[0].mean() - gaps[1].mean() <= 2 * np.sqrt(variance))
