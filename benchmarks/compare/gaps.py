"""From finished trials to each solver's gaps on one problem, and from those to ratios over problems."""

from dataclasses import dataclass

import numpy as np

from benchmarks.compare import plan, trials
from benchmarks.compare.case import Case
from benchmarks.compare.stored import PeerResults, least_of, peer_results
from benchmarks.compare.suite import CASES
from benchmarks.compare.trials import AUTO, Trial

# No gap counts as less than this share of the possible gain: where it is exact, and where fresh runs tell it.
EXACT_FLOOR, SAMPLED_FLOOR = 1e-6, 1e-3
# An answer is clearly worse than its start if it loses this share of the possible gain.
CLEARLY_WORSE = 0.1
KINDS = ("continuous", "discrete", "constrained", "occasional loss", "under 300 calls")
_RESAMPLES = 4000


def kind_of(case: Case) -> str:
    """The last of KINDS that fits."""
    statement = trials.problem_of(case.name).problem_statement
    fits = [
        True,
        statement.space.discrete.any(),
        statement.criteria.constraints,
        case.has_occasional_loss,
        case.budget < 300,
    ]
    return [kind for kind, fit in zip(KINDS, fits, strict=True) if fit][-1]


@dataclass
class Results:
    case: Case
    ours: list[Trial]
    peers: PeerResults
    least: float
    start: float
    start_is_feasible: bool

    @classmethod
    def of(cls, name: str, runs: int = plan.RUNS) -> "Results":
        """It runs the trials that are not on disk."""
        case, peers = CASES[name], peer_results(name)
        ours = [trials.trial(name, AUTO, index + 1) for index in range(runs)]
        is_coco = case.problem.get("params", {}).get("suite") == "bbob"
        least = 0.0 if is_coco else min(peers.least, least_of(name, ours))
        return cls(case, ours, peers, least, *trials.score(name, tuple(trials.problem_of(name).start)))

    @property
    def gain(self) -> float:
        """From the start. If that is infeasible it may be the cheaper, and the distance stands in."""
        return abs(self.start - self.least)

    def gaps(self, losses: list[list[float | None]], floor: float = EXACT_FLOOR) -> np.ndarray:
        """A row for each trial, whose last answer comes last. An infeasible answer has gained nothing."""
        gaps = np.nan_to_num(np.array(losses, dtype=float) - self.least, nan=self.gain)
        return np.maximum(gaps, self.gain * (floor if self.case.exact else SAMPLED_FLOOR))

    def final_gaps(self, found: list[Trial], floor: float = EXACT_FLOOR) -> np.ndarray:
        return self.gaps([one.losses for one in found], floor)[:, -1]

    def best_peer(self, among: tuple[str, ...] = ("",)) -> str | None:
        """Of those with all their runs, whose names start with one of `among`."""
        names = [name for name, own in self.peers.losses.items() if len(own) == plan.RUNS and name.startswith(among)]
        return min(names, key=lambda name: np.median(self.gaps(self.peers.losses[name])[:, -1]), default=None)

    def against_best_peer(self, floor: float = EXACT_FLOOR) -> tuple[np.ndarray, np.ndarray]:
        return self.final_gaps(self.ours, floor), self.gaps(self.peers.losses[self.best_peer()], floor)[:, -1]

    @property
    def worse_than_start(self) -> int:
        limit = self.start + CLEARLY_WORSE * self.gain
        return sum(
            self.start_is_feasible and one.losses[-1] is not None and one.losses[-1] > limit for one in self.ours
        )


def ratio(pairs: list[tuple[np.ndarray, np.ndarray]], typical=np.median, overall=np.mean) -> str:
    """Of the `typical` gaps of two solvers, `overall` on a log scale, with a 95% bootstrap interval.

    The bootstrap draws the problems, and then the runs of each.
    """
    rng = np.random.default_rng(1)

    def redrawn(gaps: np.ndarray, count: int) -> np.ndarray:
        return np.log(typical(rng.choice(gaps, (_RESAMPLES, count, len(gaps))), axis=2))

    drawn = rng.integers(len(pairs), size=(_RESAMPLES, len(pairs)))
    logs = np.zeros(drawn.shape)
    for place, (first, second) in enumerate(pairs):
        logs += (drawn == place) * (redrawn(first, len(pairs)) - redrawn(second, len(pairs)))
    low, high = np.exp(np.percentile(overall(logs, axis=1), [2.5, 97.5]))
    value = np.exp(overall([np.log(typical(first) / typical(second)) for first, second in pairs]))
    return f"{value:#.2g} ({low:#.2g} to {high:#.2g})".replace(". ", " ").replace(".)", ")")
