"""The decisions of a problem as one vector x, with their names, types and bounds."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.errors import SettingError, blamed, listing, suggest
from simopt_cli.space.decisions import Coordinate, Decision, encode, label_of
from simopt_cli.space.region import Region

_DESCRIBED = 12


@dataclass(frozen=True)
class Space:
    coordinates: tuple[Coordinate, ...]
    # Each decision's place in x: a position, or for a vector a range of them.
    places: dict[str, int | range]
    # False for the short form, `x` with `bounds`.
    named: bool = True

    @classmethod
    def of_region(cls, region: Region) -> "Space":
        ends = enumerate(zip(region.low.tolist(), region.high.tolist(), strict=True), 1)
        coordinates = tuple(Coordinate(f"x_{entry}", "real", low, high) for entry, (low, high) in ends)
        return cls(coordinates, {"x": range(len(coordinates))}, named=False)

    @classmethod
    def of_decisions(cls, decisions: Mapping[str, Decision]) -> tuple["Space", Array]:
        """With the start."""
        coordinates, places, start = list[Coordinate](), dict[str, int | range](), []
        for name, decision in decisions.items():
            with blamed("decisions", name):
                own = decision.held(decision.coordinates(name))
                start += decision.starts(own)
            if {one.name for one in own} & {one.name for one in coordinates}:
                raise SettingError(("decisions", name), "an entry of a vector has this name too")
            places[name] = range(len(coordinates), len(coordinates) + len(own)) if decision.size else len(coordinates)
            coordinates += own
        return cls(tuple(coordinates), places), np.array(start, dtype=float)

    @cached_property
    def region(self) -> Region:
        return Region(*np.array([[one.low, one.high] for one in self.coordinates], dtype=float).T)

    @cached_property
    def discrete(self) -> Array:
        return np.array([one.kind != "real" for one in self.coordinates])

    def rounded(self, x: Array) -> Array:
        """The nearest values that the decisions can take."""
        return self.region.clip(np.where(self.discrete, np.rint(x), x)) + 0.0  # no negative zero

    def typed(self, x: Array) -> dict[str, Any]:
        """One point, as the model takes it. A numeric vector is an array."""
        values = [coordinate.typed(number) for coordinate, number in zip(self.coordinates, x.tolist(), strict=True)]
        result = {}
        for name, place in self.places.items():
            if isinstance(place, int):
                result[name] = values[place]
            else:
                entries = values[place.start : place.stop]
                result[name] = np.array(entries) if self.coordinates[place.start].is_ordered else entries
        return result

    def encoded(self, values: Mapping[str, Any], others: Array) -> Array:
        """The inverse of `typed`; what is not named comes from `others`. Raises ValueError."""
        x, positions = others.copy(), {one.name: position for position, one in enumerate(self.coordinates)}
        for name, value in values.items():
            place = self.places.get(name, positions.get(name))
            if place is None:
                raise ValueError(f"unknown decision '{name}'; {suggest(name, self.places)}")
            entries = [place] if isinstance(place, int) else list(place)
            x[entries] = encode([self.coordinates[entry] for entry in entries], value, vector=isinstance(place, range))
        return x

    def quantities(self, x: Array) -> dict[str, Any]:
        """Numbers by name, for a point or for the rows of x. `rule=fifo` is 1 where that value is chosen."""
        result = {}
        for coordinate, column in zip(self.coordinates, np.moveaxis(x, -1, 0), strict=True):
            if coordinate.kind != "listed":
                result[coordinate.name] = column
                continue
            if coordinate.is_ordered:
                result[coordinate.name] = np.array(coordinate.values, dtype=float)[column.astype(int)]
            for position, value in enumerate(coordinate.values) if coordinate.has_indicators else ():
                result[f"{coordinate.name}={label_of(value)}"] = 1.0 * (column == position)
        return result

    def describe(self, x: Array, most: int | None = _DESCRIBED) -> str:
        if not self.named:
            return f"x = {x.tolist()}"
        return listing([f"{name} = {label_of(value)}" for name, value in self.typed(x).items()], most)
