"""Every observation of a search, and the ones that matter near a cloud."""

from collections.abc import Callable

import numpy as np

from simopt_cli.algorithms.search.cloud import Cloud
from simopt_cli.algorithms.search.design import Features
from simopt_cli.arrays import Array

# In squared radii of the cloud.
NEARBY = 25.0
# A value this many times as far above the best as all those below it is a penalty, and says only "not here".
WALL = 1e3
# Past this many usual deviations from the median of its batch, a value counts on a log scale.
FENCE = 300.0


class History:
    def __init__(self, dimension: int, responses: int) -> None:
        self.points, self.responses = np.zeros((0, dimension)), np.zeros((0, responses))
        # Observations with the same number in `seeds` met the same random numbers.
        self.seeds, self.runs = np.zeros(0, dtype=np.int64), np.zeros(0)
        # So many at the start are from before this search, and may be of a model that differs from today's.
        self.earlier = 0

    def add(self, points: Array, responses: Array, seeds: Array, runs: int | Array) -> None:
        self.points, self.responses = np.vstack([self.points, points]), np.vstack([self.responses, responses])
        self.seeds, self.runs = np.append(self.seeds, seeds), np.append(self.runs, np.full(len(points), runs))

    def by_source(self, change: Callable[[Array], Array], rows: Array) -> Array:
        """What `change` makes of the losses in these rows, of the earlier ones apart. The rows are in order."""
        parts = np.split(self.responses[rows, 0], [np.searchsorted(rows, self.earlier)])
        return np.concatenate([change(part) for part in parts if len(part)] or [np.zeros(0, dtype=bool)])

    def nearby(self, cloud: Cloud, fewest: int, most: int) -> Array:
        """The positions of the most telling observations: near, precise and recent."""
        distances = Features.of(cloud, self.points).norms
        worth = self.runs / (1 + distances / 3) ** 2 * np.linspace(0.5, 1, len(distances))
        order = np.argsort(-worth, kind="stable")[:most]
        return np.sort(
            order[(distances[order] < NEARBY) | ((np.arange(len(order)) < fewest) & (distances[order] < 100 * NEARBY))]
        )


def unusable(losses: Array) -> Array:
    """Failures, and values beyond a wall."""
    failed = ~np.isfinite(losses)
    levels = np.unique(losses[~failed])
    if len(levels) < 3:
        return failed
    spans = levels - levels[0]
    walls = np.flatnonzero(spans[2:] > WALL * np.maximum(spans[1:-1], 1e-3 * np.abs(levels[1:-1])))
    # Two values that happen to lie close together do not make a wall of the rest.
    walls = walls[(walls >= 2) | (len(levels) - walls <= 3)]
    return np.asarray(failed | (losses >= levels[walls[0] + 2])) if len(walls) else failed


def fenced(losses: Array) -> Array:
    middle = np.median(losses)
    fence = FENCE * np.quantile(np.abs(losses - middle), 0.6)
    if not fence > 0:
        return losses
    distances = np.abs(losses - middle) / fence
    beyond = middle + np.sign(losses - middle) * fence * (1 + np.log(np.maximum(distances, 1)))
    return np.asarray(np.where(distances > 1, beyond, losses))
