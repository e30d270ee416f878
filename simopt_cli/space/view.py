"""The coordinates in which an algorithm works: without fixed decisions, and with logarithms where asked."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.space.region import Region
from simopt_cli.space.space import Space


@dataclass(frozen=True)
class View:
    # The problem's own start and feasible set.
    origin: Array
    natural_region: Region
    free: Array
    # Of the free coordinates: those that are 1 + log(x / start).
    logarithmic: Array

    @classmethod
    def whole(cls, start: Array, region: Region) -> "View":
        return cls(start, region, np.ones(len(start), dtype=bool), np.zeros(len(start), dtype=bool))

    @classmethod
    def reduced(cls, start: Array, region: Region, space: Space, logarithms: bool) -> "View":
        free = region.width > 0
        wanted = np.array([one.log and logarithms for one in space.coordinates])
        return replace(cls.whole(start, region), free=free, logarithmic=wanted[free])

    @cached_property
    def is_whole(self) -> bool:
        return bool(self.free.all() and not self.logarithmic.any())

    @cached_property
    def region(self) -> Region:
        natural = self.natural_region
        return natural if self.is_whole else Region(self.working(natural.low), self.working(natural.high))

    def working(self, x: Array) -> Array:
        point = x[self.free]
        point[self.logarithmic] = 1 + np.log(point[self.logarithmic] / self.origin[self.free][self.logarithmic])
        return point

    def natural(self, points: Array) -> Array:
        """For a point, or for each row."""
        if self.is_whole:
            return points
        with np.errstate(over="ignore"):
            moved = np.where(
                self.logarithmic, self.origin[self.free] * np.exp(np.where(self.logarithmic, points - 1, 0)), points
            )
        return self.natural_region.clip(self.spread(moved, self.origin))

    def spread(self, values: Array, others: Array | float) -> Array:
        """With `others` in the places of the fixed decisions."""
        result = np.empty((*values.shape[:-1], len(self.free)))
        result[:] = others
        result[..., self.free] = values
        return result

    def stretch(self, x: Array) -> Array:
        """The derivative of each free decision in its working coordinate, at natural points."""
        return np.asarray(np.where(self.logarithmic, x[..., self.free], 1.0))
