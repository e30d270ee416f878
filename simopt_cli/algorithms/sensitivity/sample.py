"""The runs of a sensitivity analysis: independent points, each on its own random numbers, and some of them twice.

Only runs at one point tell noise from what a fitted model misses. Common random numbers would make the noise a function
of the decisions, and so pass it off as their effect.
"""

from collections import Counter

import numpy as np

from simopt_cli.algorithms.sensitivity.basis import Factor
from simopt_cli.arrays import Array
from simopt_cli.core.runs import Outputs, by_name, columns_of, has_objective, judged
from simopt_cli.core.simulator import Simulator

OBJECTIVE = "objective"


class Sample:
    def __init__(self, sim: Simulator, factors: list[Factor]) -> None:
        self.sim, self.factors, self.block = sim, factors, sim.statement.criteria.block
        # The share of the points that are run twice.
        self.repeated = 0.0 if "deterministic" in sim.offers else 1.0
        self.shares = np.zeros((0, len(factors)))
        # The point of each observation, also of those that are only planned; and each batch's values by response.
        self._points, self._batches, self._made = np.zeros(0, dtype=int), list[dict[str, Array]](), 0
        # The same from each half of a block's runs, which shows the bias of a statistic; and how often those are equal.
        self._halved, self.ties = list[dict[str, Array]](), Counter[str]()

    def __len__(self) -> int:
        return self._made

    def plan(self, count: int) -> None:
        """Adds the points of about `count` observations."""
        points = np.arange(round(count / (1 + self.repeated)))
        is_repeated = self.sim.rng.random(len(points)) < self.repeated
        self._points = np.append(self._points, len(self.shares) + points.repeat(1 + is_repeated))
        self.shares = np.vstack([self.shares, self.sim.rng.random((len(points), len(self.factors)))])

    @property
    def planned(self) -> int:
        return len(self._points) - self._made

    def run(self, count: int) -> None:
        """The next of the planned observations."""
        sim, shares = self.sim, self.shares[self._points[self._made : self._made + count]]
        x = np.tile(sim.x, (len(shares), 1))
        x[:, sim.region.width > 0] = np.transpose(
            [one.values(own) for one, own in zip(self.factors, shares.T, strict=True)]
        )
        outputs = sim.run(x, self.block)
        self._batches.append(self._observations(outputs))
        if self.block > 1:
            halves = [{name: own[:, side::2] for name, own in by_name(outputs).items()} for side in (0, 1)]
            first, second = (self._observations(judged(Outputs(half), sim.statement, x)) for half in halves)
            self._halved.append({name: (first[name] + second[name]) / 2 for name in first})
            self.ties.update({name: np.isclose(first[name], second[name], 1e-12, 1e-15).sum() for name in first})
        self._made += len(shares)

    def _observations(self, outputs: Outputs) -> dict[str, Array]:
        statement, criteria = self.sim.statement, self.sim.statement.criteria
        runs = {OBJECTIVE: outputs.values} if has_objective(outputs, statement) and not criteria.traded else {}
        slacks = {f"slack_{number}" for number in range(1, len(criteria.constraints) + 1)}
        runs |= {name: own for name, own in columns_of(outputs, statement).items() if name not in slacks}
        failed = np.isnan([*by_name(outputs).values()]).min(axis=0).max(axis=1)
        return {name: np.where(failed, np.nan, own.mean(axis=1)) for name, own in runs.items()}

    @property
    def responses(self) -> list[str]:
        return list(dict.fromkeys(name for batch in self._batches for name in batch))

    def of(self, response: str, halved: bool = False) -> tuple[Array, Array, float]:
        """The points that gave it, their two observations or one and NaN, and the share of those that lack it."""
        batches = self._halved if halved else self._batches
        blanks = (np.full(len(next(iter(batch.values()), ())), np.nan) for batch in batches)
        found = np.concatenate([batch.get(response, blank) for batch, blank in zip(batches, blanks, strict=True)])
        points, is_given = self._points[: self._made], np.isfinite(found)
        rows, firsts, places = np.unique(points[is_given], return_index=True, return_inverse=True)
        values = np.full((len(rows), 2), np.nan)
        values[places, np.arange(len(places)) - firsts[places]] = found[is_given]
        return self.shares[rows], values, float(1 - is_given.mean())
