"""The rule for runs: how many points a batch has, and how many runs each gets, within the budget.

The runs grow as the search goes on, as in Shashaani, Hashemi and Pasupathy, "ASTRO-DF: a class of adaptive sampling
trust-region algorithms for derivative-free stochastic optimization".
"""

import math
from functools import cache

import numpy as np

from simopt_cli.algorithms.estimators.observer import Observer
from simopt_cli.algorithms.search import extremes
from simopt_cli.algorithms.search.history import History
from simopt_cli.arrays import Array
from simopt_cli.space.layout import Layout

SMALLEST_BATCH = 8  # a larger one is a multiple of 4, for workers to share
EARLY = 200  # runs, until which the batches are half the size [early batches]
MEMORY, PER_DECISION, MOST_MEMORY = 200, 16, 500  # observations in a local surrogate, whose time is cubic [memory]
TURNOVER = 2  # the runs so far grow by e to this power while the memory fills once [turnover]


class Sampler:
    def __init__(self, observer: Observer, layout: Layout, history: History, calls: int, memory: int = 0) -> None:
        self.observer, self.layout, self.rng, self._calls = observer, layout, observer.sim.rng, calls
        self._history, self.history, self.made = history, extremes.classified(history), 0
        self.latest = history.responses[:0]
        self._decisions = layout.directions.shape[1] + len(layout.choices)
        self.memory = memory or min(max(MEMORY + len(history), PER_DECISION * self._decisions), MOST_MEMORY)

    @property
    def count(self) -> int:
        """The points of the next batch. The first batches are half the size, since a small budget needs many steps."""
        return 4 * math.ceil(max(self._decisions + 2, SMALLEST_BATCH) / (8 if self.made < EARLY else 4))

    @property
    def left(self) -> int:
        return (self._calls - self.observer.sim.calls) // self.observer.block

    @property
    def runs(self) -> int:
        """At each point of the next batch."""
        return max(min(round(self.made * TURNOVER / self.memory), self.left // self.count), 1)

    def observe(self, points: Array, group: int = 0) -> Array:
        """All the points, or each `group` in a row, share a new seed. The last batch is cut to the budget."""
        runs, new_path = self.runs, cache(lambda *_: self.observer.sim.new_path())
        count = min(len(points), self.left // runs)
        # On one seed, an event would come at all the points or at none.
        group = 1 if self.history.event and group else group
        keys = [(group and row // group, *point) for row, point in enumerate(points[:count])]
        # A point that comes again would only repeat its run, so it gets a further seed.
        paths = np.array([new_path(key[0], keys[:row].count(key)) for row, key in enumerate(keys)])
        responses = self.observer.observe(points[:count], paths.tolist(), runs)
        self._history += History(points[:count], responses, paths, np.full(count, runs), np.zeros(count, dtype=bool))
        self.history = extremes.classified(self._history)
        self.made += count * runs
        self.latest = self.history.responses[-count:]
        return responses
