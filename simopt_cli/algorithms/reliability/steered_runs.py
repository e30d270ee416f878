"""Runs of a model as points of a Gaussian space, each with its score for an event."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simopt_cli import limits
from simopt_cli.arrays import Array
from simopt_cli.core.calls import SEED_END
from simopt_cli.core.simulator import Simulator
from simopt_cli.objective.events import Event
from simopt_cli.steering.normals import Steering

# A site that runs out of normals gets this many times its need, so that few calls are made twice.
_SPARE = 1.5
TO_STEER = (
    "make the model a Python function that takes `rng`, and draw from that rather than from `seed`, `random` or "
    "`numpy.random`; such a function may pass its draws on to a program"
)
TO_GUIDE = (
    "compare an amount that varies from run to run, as in level > height, rather than a yes or no, or an excess that "
    "is mostly 0"
)


@dataclass(frozen=True)
class Runs:
    """Every array has a row for each run."""

    normals: Array
    # Whether the run drew each normal.
    used: Array
    seeds: Array
    # Above zero in the event. A run that failed has the least.
    scores: Array
    outputs: dict[str, Array]
    # Runs that descend from different independent runs have different numbers here.
    ancestors: Array

    def __len__(self) -> int:
        return len(self.scores)

    def __getitem__(self, rows: Array | slice) -> "Runs":
        own = {name: values[rows] for name, values in vars(self).items() if name != "outputs"}
        return Runs(**own, outputs={name: values[rows] for name, values in self.outputs.items()})


class EventSampler:
    """Makes the runs. It learns from them how many normals each site of the model needs."""

    def __init__(self, sim: Simulator, event: Event, x: Array, calls: int) -> None:
        self.sim, self.rng, self.event, self.x = sim, sim.rng, event, x
        # The simulator's count of calls at which it must stop.
        self.end = sim.calls + calls
        self.sites, self._made, self._units = np.zeros(0, dtype=int), 0, np.zeros(0)
        if sim.may_steer:
            self._grow(self._call(x[None], self.new_seeds(1), np.zeros((1, 0)))[1], spare=1)

    @property
    def left(self) -> int:
        return self.end - self.sim.calls

    @property
    def steers(self) -> bool:
        return bool(len(self.sites))

    @property
    def most_at_once(self) -> int:
        return limits.BATCH // 2 // max(len(self.sites), 100)

    def new_seeds(self, count: int) -> Array:
        return self.rng.integers(1, SEED_END, count)

    def plain(self, count: int, spread: float = 1.0) -> Runs:
        return self.run(np.zeros((count, 0)), spread=spread)

    def run(self, normals: Array, seeds: Array | None = None, spread: float = 1.0) -> Runs:
        """Missing columns are drawn with this `spread`. A run that wants still more is made again, to record them."""
        seeds, normals = self.new_seeds(len(normals)) if seeds is None else seeds, self._padded(normals, spread)
        x = np.tile(self.x, (len(seeds), 1))
        outputs, draws = self._call(x, seeds, normals if self.steers else None)
        if not len(self._units):
            spreads = np.array([np.nanstd(one) for one in self.event.margins(self._values(outputs, x))])
            self._units = np.where(spreads > 0, spreads, 1)
        draws = np.pad(draws, ((0, 0), (0, max(self.sites.max(initial=-1) + 1 - draws.shape[1], 0))))
        places = (self.sites == np.arange(draws.shape[1])[:, None]).cumsum(axis=1)
        used = places[self.sites, np.arange(len(self.sites))] <= draws[:, self.sites]
        runs = Runs(normals, used, seeds, self._scores(outputs, x), outputs, self._made + np.arange(len(seeds)))
        self._made += len(seeds)
        is_short = draws.sum(axis=1) > used.sum(axis=1)
        if not (0 < is_short.sum() <= self.left and self._grow(draws, _SPARE)):
            return runs
        both = self.joined([runs[~is_short], self.run(normals[is_short], seeds[is_short], spread)], spread)
        return both[np.argsort(is_short, kind="stable").argsort()]

    def scores_at(self, points: Array, runs: Runs) -> Array:
        """Of the same runs at other decisions: a row for each point."""
        x, again = points.repeat(len(runs), axis=0), np.tile(np.arange(len(runs)), len(points))
        outputs = self._call(x, runs.seeds[again], runs.normals[again] if self.steers else None)[0]
        return self._scores(outputs, x).reshape(len(points), len(runs))

    def joined(self, parts: list[Runs], spread: float = 1.0) -> Runs:
        def wide(one: Runs) -> Runs:
            used = np.pad(one.used, ((0, 0), (0, len(self.sites) - one.used.shape[1])))
            return replace(one, normals=self._padded(one.normals, spread), used=used)

        parts = [one if one.used.shape[1] == len(self.sites) else wide(one) for one in parts]
        names = dict.fromkeys(name for one in parts for name in one.outputs)
        columns = {name: [one.outputs.get(name, np.full(len(one), np.nan)) for one in parts] for name in names}
        own = {name: np.concatenate([vars(one)[name] for one in parts]) for name in vars(parts[0]).keys() - {"outputs"}}
        return Runs(**own, outputs={name: np.concatenate(values) for name, values in columns.items()})

    def _padded(self, normals: Array, spread: float) -> Array:
        missing = len(self.sites) - normals.shape[1]
        return np.hstack([normals, spread * self.rng.standard_normal((len(normals), missing))])

    def _grow(self, draws: Array, spare: float) -> bool:
        """Whether there was room for more normals."""
        before = len(self.sites)
        for site, needed in enumerate(draws.max(axis=0)):
            if needed > (own := int((self.sites == site).sum())):
                added = min(math.ceil(spare * needed) - own, limits.STEERED_DRAWS - len(self.sites))
                self.sites = np.append(self.sites, np.full(added, site))
        return len(self.sites) > before

    def _call(self, x: Array, seeds: Array, normals: Array | None) -> tuple[dict[str, Array], Array]:
        steering = None if normals is None else Steering.of(normals, self.sites[: normals.shape[1]])
        return self.sim.steer(x, seeds, steering)

    def _values(self, outputs: dict[str, Array], x: Array) -> dict[str, Any]:
        """If every run failed, there are no outputs."""
        statement = self.sim.statement
        missing = dict.fromkeys(statement.criteria.needed(outputs), np.full(len(x), np.nan))
        return missing | outputs | statement.space.quantities(x)

    def _scores(self, outputs: dict[str, Array], x: Array) -> Array:
        scores = self.event.scores(self._values(outputs, x), self._units)
        return np.asarray(np.nan_to_num(np.broadcast_to(scores, len(x)), nan=-np.inf, neginf=-np.inf))


def evenly(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Rows in proportion to their weights, by systematic sampling."""
    totals = weights.cumsum()
    return np.asarray(totals.searchsorted((np.arange(count) + rng.random()) / count * totals[-1]))
