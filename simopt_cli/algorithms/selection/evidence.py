"""The observations behind a race: single runs, or nested estimates of a risk measure over the inputs' posterior."""

import math

import numpy as np

from simopt_cli.algorithms.estimators.pool import Pool
from simopt_cli.arrays import Array, Theta
from simopt_cli.core.runs import Outputs, by_name
from simopt_cli.core.simulator import Simulator
from simopt_cli.objective.risk import Risk

# Of a nested estimate: the draws that it starts with in a measure's tail, and without one.
_TAIL_DRAWS, _DRAWS = 2, 6
# The share of a removed bias that may be left.
_BIAS_LEFT = 0.5
# A statistic's bias, over what halving its runs adds to it, if it falls only as their root.
_HALVING = 1 / (2**0.5 - 1)


class PlainRuns:
    def __init__(self, sim: Simulator, points: Array, theta: Theta | None) -> None:
        self.sim, self.points, self.theta = sim, points, theta
        self.pools = [Pool(sim, x, "objective", most_kept=math.inf) for x in points]

    def runs_behind(self, observations: int) -> int:
        """Of one alternative."""
        return observations

    def add(self, contenders: Array, count: int) -> None:
        """So many more observations of each, on common random numbers."""
        sides = self.sim.run_each(self.points[contenders], count, self.theta, path=self.sim.new_path())
        for place, side in zip(contenders, sides, strict=True):
            self.pools[place].add(side)

    def of(self, place: int, tails: list[float]) -> tuple[Array, Array]:
        """What a race reviews of one alternative: its loss and its constraints, and their margins."""
        pool = self.pools[place]
        if pool.failed:
            return np.full((pool.runs, len(tails)), np.inf), np.zeros((len(tails), 2))
        signs = {"objective": self.sim.sign} | {f"slack_{number}": -1.0 for number in range(1, len(tails))}
        columns, margins = [], []
        for (name, sign), tail in zip(signs.items(), tails, strict=True):
            runs, own = pool.each(name, tail)
            columns.append(sign * runs)
            margins.append(own[:: int(sign)])
        return np.column_stack(columns), np.array(margins)


def nested_sizes(risk: Risk, block: int, stages: float) -> tuple[int, int]:
    """The draws, and the runs for each. They grow after the first stage, so that the bias fades."""
    draws = math.ceil(_TAIL_DRAWS / (1 - risk.level) - 1e-9) if risk.tail else _DRAWS
    return math.ceil(draws * max(stages, 1) ** 0.25), math.ceil(max(block, 2) * max(stages, 1))


class NestedEstimates(PlainRuns):
    """All the draws of one meet the same random numbers. A constraint holds for the mean over the posterior."""

    def __init__(self, sim: Simulator, points: Array, risk: Risk, first_stage: int) -> None:
        super().__init__(sim, points, None)
        self.risk, self.first_stage = risk, first_stage
        self._rows = [list[Array]() for _ in points]

    def _sizes(self, number: int) -> tuple[int, int]:
        return nested_sizes(self.risk, self.sim.statement.criteria.block, number / self.first_stage)

    def runs_behind(self, observations: int) -> int:
        return sum(math.prod(self._sizes(number + 1)) for number in range(observations))

    def add(self, contenders: Array, count: int) -> None:
        sim = self.sim
        for _ in range(count):
            draws, runs = self._sizes(len(self._rows[contenders[0]]) + 1)
            theta, shares = sim.data.draw(draws, sim.rng), self.risk.name != "expectation"
            sides = sim.run_each(self.points[contenders], runs, theta, path=sim.new_path(), rows_share=shares)
            for place, side in zip(contenders, sides, strict=True):
                self._rows[place].append(self._row(side, self.points[place]))
                # One draw's runs are independent, and so tell what may not have happened yet.
                self.pools[place].add(side.changed(lambda array: array[:1]))

    def _row(self, side: Outputs, x: Array) -> Array:
        """The loss and the constraints; the inner bias that was removed from the loss; what halving does to each."""
        values, risk, means = side.values, self.risk, _means(side.values, side.constraints)
        value, removed, halved = risk.estimate_on_common_runs(values), 0.0, means
        if risk.tail and np.isfinite(values).all():
            value, removed = means[0] + risk.excess_on_common_runs(values, None)[0], risk.inner_bias(values, None)[0]
        if self.sim.statement.criteria.block > 1:
            size, x = values.shape[1] // 2, np.tile(x, (2 * len(values), 1))
            halves = {name: runs[:, : 2 * size].reshape(-1, size) for name, runs in by_name(side).items()}
            objective, constraints = self.sim.statement.judged(halves, x)
            halved = _means(values if objective is None else objective, constraints)
        return np.array([[self.sim.sign * value, *means[1:]], removed * np.eye(len(means))[0], halved - means])

    def of(self, place: int, tails: list[float]) -> tuple[Array, Array]:
        found, *biases = np.array(self._rows[place]).swapaxes(0, 1)
        sizes = np.abs(np.mean(biases, axis=1)) + np.std(biases, axis=1, ddof=1) / math.sqrt(len(found))
        left = [_BIAS_LEFT, _HALVING] @ np.nan_to_num(sizes)
        return np.where(np.isfinite(found).all(), found, np.inf), super().of(place, tails)[1] + left[:, None]


def _means(objective: Array, constraints: Array | None) -> Array:
    return np.append(objective.mean(), [] if constraints is None else constraints.mean(axis=(0, 1)))
