"""The observations of a search, and the choice of those that a surrogate is fitted to."""

from dataclasses import dataclass, replace

import numpy as np

from simopt_cli.algorithms.search.trust_region import TrustRegion
from simopt_cli.arrays import Array

PENALTY_RATIO = 1e3  # times as far from the least loss as all the lower ones are [penalties]


@dataclass(frozen=True)
class History:
    """An observation is the mean of some `runs` at a point. Those with equal `seeds` met the same random numbers."""

    points: Array
    # The loss, then each constraint's excess. A failure is infinite.
    responses: Array
    seeds: Array
    runs: Array
    # From before this search, and so perhaps of a model that differs from today's.
    is_earlier: Array

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Array | slice) -> "History":
        return History(*(column[rows] for column in vars(self).values()))

    def __add__(self, other: "History") -> "History":
        return History(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))

    @property
    def failed(self) -> Array:
        return np.asarray(~np.isfinite(self.responses[:, 0]))

    def penalties_as_failures(self) -> "History":
        """A penalty that some point pays only at times is an occasional loss, and stays part of the mean."""
        responses = self.responses.copy()
        for group in (self.is_earlier & ~self.failed, ~self.is_earlier & ~self.failed):
            levels = np.unique(responses[group, 0])
            jumps = np.flatnonzero(
                np.diff(levels)[1:] > PENALTY_RATIO * (levels[1:-1] - levels[:1]) + abs(levels[1:-1])
            )
            # Two values that happen to lie close together do not make penalties of the rest.
            jumps = jumps[(jumps >= 2) | (len(levels) - jumps <= 3)]
            pays = group & (responses[:, 0] >= levels[jumps + 2].min(initial=np.inf))
            if not among(self.points[pays], self.points[group & ~pays]).any():
                responses[pays] = np.inf
        return replace(self, responses=responses)

    def nearby(self, region: TrustRegion, most: int) -> "History":
        """The most telling: near, precise and recent."""
        worth = self.runs / (3 + region.distances(self.points)) ** 2 * np.linspace(1, 2, len(self))
        return self[np.sort(np.argsort(-worth, kind="stable")[:most])]

    def spread_out(self, region: TrustRegion, most: int) -> "History":
        """Each next one is the farthest from those before it, with a preference for the precise."""
        where = np.hstack([region.coordinates(self.points), region.layout.indicators(self.points)])
        gaps, rows = np.full(len(self), 50.0), []
        for _ in range(min(most, len(self))):
            rows.append(row := ((gaps + 1e-3) * self.runs).argmax())
            gaps = np.minimum(gaps, ((where - where[row]) ** 2).sum(axis=1))
            gaps[row] = -1
        return self[np.sort(rows)]


def among(points: Array, others: Array) -> Array:
    known = {*map(bytes, others + 0.0)} if len(points) else set()
    return np.array([bytes(point) in known for point in points + 0.0], dtype=bool)
