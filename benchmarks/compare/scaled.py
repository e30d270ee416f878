"""A problem as the peers see it.

They all get the same help: proposals are rounded and moved into the constraints on decisions, log scales are applied, a
failed run counts as a poor one, and constraints on outputs are kept by a margin.
"""

import math
from dataclasses import dataclass

import numpy as np

from simopt_cli.core.simulator import Simulator

# The penalty for a constraint that is broken by its own spread over the first points, in spreads of the objective.
PENALTY = 10
# With constraints on outputs there are at most so many evaluations, so that each can tell its standard error.
CONSTRAINED_EVALUATIONS = 240


@dataclass(frozen=True)
class Setting:
    # The factor on a peer's usual runs at a point.
    effort: int = 1
    # In standard errors of the runs at a point.
    margin: int = 0


class ScaledProblem:
    """In coordinates where the plausible range of each decision is about -1 to 1."""

    def __init__(self, sim: Simulator, budget: int, setting: Setting) -> None:
        self.sim, self.budget, self.setting = sim, budget, setting
        self.space = sim.statement.space
        self.log = np.array([one.log for one in self.space.coordinates])
        self.listed = np.array([not one.is_ordered for one in self.space.coordinates])
        widen = 0.499 * self.space.discrete
        start, low, high = (self._warp(x) for x in (sim.x, sim.region.low - widen, sim.region.high + widen))
        reach = np.maximum(np.abs(start), 1)
        plausible_low = np.where(np.isfinite(low), low, start - reach)
        plausible_high = np.where(np.isfinite(high), high, start + reach)
        self.middle, self.unit = (plausible_low + plausible_high) / 2, (plausible_high - plausible_low) / 2
        self.start, self.low, self.high = ((x - self.middle) / self.unit for x in (start, low, high))
        self.size, self.constraints = len(start), len(sim.statement.criteria.constraints)
        self.answers: list[tuple[int, np.ndarray]] = [(0, sim.x)]
        self.seen: list[np.ndarray] = []

    def _warp(self, x: np.ndarray) -> np.ndarray:
        return np.where(self.log, np.log(np.where(self.log, x, 1)), x)

    def scaled(self, x: np.ndarray) -> np.ndarray:
        return (self._warp(x) - self.middle) / self.unit

    def natural(self, z: np.ndarray) -> np.ndarray:
        x = self.middle + self.unit * np.clip(np.ravel(z), self.low, self.high)
        x = np.where(self.log, np.exp(np.where(self.log, x, 0)), x)
        return self.sim.statement.feasible_set.repaired(x, self.sim.x, self.unit)

    def whole_range(self, place: int, reach: float) -> tuple[int, int]:
        """The least and the greatest value of a discrete decision. `reach` stands in for a bound that is missing."""
        ends = self.middle[place] + self.unit[place] * np.clip([self.low[place], self.high[place]], -reach, reach)
        return math.ceil(ends[0]), math.floor(ends[1])

    def runs(self, evaluations: int) -> int:
        """At each point, for a peer that usually makes this many evaluations."""
        evaluations = min(evaluations, CONSTRAINED_EVALUATIONS) if self.constraints else evaluations
        return self.setting.effort * math.ceil(self.budget / evaluations)

    def recommend(self, z: np.ndarray) -> None:
        self.answers.append((self.sim.calls, self.natural(z)))

    def observe(self, z: np.ndarray, runs: int, path: int | None = None) -> np.ndarray:
        """The mean loss, and the constraints with their margins. Without a `path` the runs are independent."""
        outputs = self.sim.run(self.natural(z), runs, path=path)
        row = np.array([self.sim.sign * outputs.values.mean()])
        if outputs.constraints is not None:
            own = outputs.constraints[0]
            row = np.append(row, own.mean(axis=0) + self.setting.margin * own.std(axis=0) / math.sqrt(max(runs - 1, 1)))
        if np.isfinite(row).all():
            self.seen.append(row)
            return row
        worst = np.max(self.seen, axis=0) if self.seen else np.zeros(len(row))
        return worst + np.abs(worst) + 1

    def penalised(self, z: np.ndarray, runs: int, path: int | None = None) -> float:
        row = self.observe(z, runs, path)
        if not self.constraints:
            return float(row[0])
        spreads = np.std(self.seen[: 4 * self.size + 4], axis=0)
        spreads = np.where(spreads > 0, spreads, np.abs(row) + 1e-9)
        return float(row[0] + PENALTY * spreads[0] * (np.maximum(row[1:], 0) / spreads[1:]).sum())

    def seed(self) -> int:
        return int(self.sim.rng.integers(1, 2**31 - 1))


def standing(row: np.ndarray) -> tuple[float, float]:
    """Orders points by their violations first."""
    return np.maximum(row[1:], 0).sum(), row[0]
