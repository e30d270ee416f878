"""The observations of a search, and the choice of those that a surrogate is fitted to."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from simopt_cli.algorithms.search.trust_region import TrustRegion
from simopt_cli.arrays import Array

_COLUMNS = ("points", "responses", "seeds", "runs", "is_earlier")
FAR = 50  # squared radii, at which no kernel ties two points; an earlier model's runs count as that far away


@dataclass(frozen=True)
class History:
    """An observation is the mean of some `runs` at a point. Those with equal `seeds` met the same random numbers."""

    points: Array
    # The losses, then each constraint's excess. A failure is infinite.
    responses: Array
    seeds: Array
    runs: Array
    # From before this search, and so perhaps of a model that differs from today's.
    is_earlier: Array
    # The size of each response's occasional loss or gain, if it is known to have one.
    events: Mapping[int, float] = field(default_factory=dict)
    # How many of the responses are losses.
    losses: int = 1

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Array | slice | list[Any]) -> "History":
        return replace(self, **{name: getattr(self, name)[rows] for name in _COLUMNS})

    def __add__(self, other: "History") -> "History":
        return replace(self, **{name: np.concatenate([getattr(self, name), getattr(other, name)]) for name in _COLUMNS})

    @property
    def failed(self) -> Array:
        return np.asarray(~np.isfinite(self.responses[:, 0]))

    @property
    def event(self) -> float:
        """The size of the loss's own events, or 0."""
        return self.events.get(0, 0)

    def nearby(self, region: TrustRegion, most: int) -> "History":
        """The most telling: precise, recent and near. Events are so few that the far ones count as much."""
        worth = self.runs / (3 + region.distances(self.points) * (not self.event)) ** 2 * np.linspace(1, 2, len(self))
        return self[np.sort(np.argsort(-worth, kind="stable")[:most])]

    def spread_out(self, region: TrustRegion, most: int) -> "History":
        """Each next one is the farthest from those before it, with a preference for the precise."""
        where = np.c_[region.coordinates(self.points), region.layout.indicators(self.points)]
        gaps, rows = np.full(len(self), float(FAR)), []
        for _ in range(min(most, len(self))):
            rows.append(row := ((gaps + 1e-3) * self.runs).argmax())
            squares = ((where - where[row]) ** 2).sum(axis=1) + FAR * (self.is_earlier != self.is_earlier[row])
            gaps = np.minimum(gaps, squares)
            gaps[row] = -1
        return self[rows]


def among(points: Array, others: Array) -> Array:
    known = {*map(bytes, others + 0.0)} if len(points) else set()
    return np.array([bytes(point) in known for point in points + 0.0], dtype=bool)


def distinct(*parts: Array) -> Array:
    """The points of all the parts, each where it first comes."""
    points = np.vstack(parts)
    return points[np.sort(np.unique(points, axis=0, return_index=True)[1])]
