"""What a call of a simulator is, where it is run one call at a time: a function of its own x, theta and seed."""

import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cache, reduce
from typing import Any

import numpy as np

from simopt_cli.arrays import Array, Theta, map_theta
from simopt_cli.core.streams import generators, scrambled
from simopt_cli.steering.normals import Steering

# Seeds run from 1 to just below this, which every language's generator accepts.
SEED_END = 2**31 - 1
# A call's key is its seed, size and order, then x from this column on, then theta. A steered call has a checksum of its
# normals in place of the order, below zero.
X_COLUMN = 3
# Marks the column of an output that the model named, which may well be called `value`.
_NAMED = ":"
# Marks the column of a number that a formula takes of a series.
REDUCED = "="
# Marks the digest of a series, in a reference call.
SERIES = "~"
# Marks the column of a steered call's draws at one site.
_DRAWS = "#"


def are_steered(keys: Array) -> Array:
    return np.asarray(keys[:, X_COLUMN - 1] < 0)


@dataclass(frozen=True, slots=True)
class Calls:
    """A call for each row of `x`. Each array in `theta` has a row for each call, or one for all."""

    x: Array
    seeds: Array
    theta: Theta
    # The runs that each call returns.
    size: int = 1
    order: int = 0
    steering: Steering | None = None

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, positions: slice | Array | list[int]) -> "Calls":
        theta = map_theta(self.theta, lambda values: values if len(values) == 1 else values[positions])
        steering = self.steering[positions] if self.steering else None
        return Calls(self.x[positions], self.seeds[positions], theta, self.size, self.order, steering)

    def generators(self) -> Callable[[int], np.random.Generator]:
        """Of the call at a position."""
        return self.steering.generators(self.seeds) if self.steering else generators(self.seeds)

    def with_draws(self, returned: "Returned", positions: Iterable[int]) -> "Returned":
        """What the calls at these positions returned and, if they were steered, how many draws each site made."""
        if not self.steering:
            return returned
        counts = [self.steering.counts.get(position, []) for position in positions]
        sites = max(map(len, counts))
        draws = np.array([own + [0] * (sites - len(own)) for own in counts]).reshape(len(counts), 1, sites)
        columns = (*returned.columns, *(f"{_DRAWS}{site}" for site in range(sites)))
        return Returned(columns, np.concatenate([returned.values, draws], axis=2), returned.series)

    def reseeded(self) -> "Calls":
        """Calls that shared a seed still do."""
        return replace(self, seeds=(scrambled(self.seeds, 1)[:, 0] % (SEED_END - 1)).astype(np.int64) + 1)

    @property
    def x_columns(self) -> slice:
        return slice(X_COLUMN, X_COLUMN + self.x.shape[1])

    def keys(self) -> Array:
        """A row of numbers that tells each call from any other. A parameter that is an array enters as a checksum."""
        parameters = [values for source in self.theta.values() for values in source.values()]
        rows = np.empty((len(self), self.x_columns.stop + len(parameters)))
        rows[:, 0], rows[:, 1], rows[:, 2], rows[:, self.x_columns] = self.seeds, self.size, self.order, self.x
        if self.steering:
            rows[:, 2] = -1 - self.steering.checksums
        for column, values in enumerate(parameters, self.x_columns.stop):
            rows[:, column] = values if values.ndim == 1 else [zlib.crc32(row.tobytes()) for row in values]
        return rows


@dataclass(frozen=True, slots=True)
class Returned:
    """What calls gave: `values` has the shape (calls, size, columns)."""

    columns: tuple[str, ...]
    values: Array
    # The outputs that are series. Each is (calls, size) objects: the entries of a run, or None.
    series: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, parts: dict[str, Array | None]) -> "Returned":
        """From arrays (calls, size, ...). A vector `gradient` becomes gradient_1, gradient_2 and so on."""
        present = {name: part for name, part in parts.items() if part is not None}
        columns = tuple(column for name, part in present.items() for column in _numbered(name, part.shape[2:]))
        return cls(columns, np.concatenate([part.reshape(*part.shape[:2], -1) for part in present.values()], axis=2))

    @classmethod
    def of_named(cls, results: list[dict[str, Any]], size: int) -> "Returned":
        """From each call's outputs by name. One that a call leaves out is NaN there.

        A series is a list with the entries of each run.
        """
        series: dict[str, Array] = {}
        for row, result in enumerate(results):
            for name in [name for name, value in result.items() if type(value) is list]:
                own = series[name] = series[name] if name in series else np.full((len(results), size), None)
                for run, entries in enumerate(result.pop(name)):
                    own[row, run] = entries
        names = list(results[0])
        if any(list(result) != names for result in results):
            names = sorted({name for result in results for name in result})
        rows = [[result.get(name, np.nan) for name in names] for result in results]
        if size == 1:
            values = np.array(rows, dtype=float)
        else:
            values = np.array([[np.broadcast_to(part, size) for part in row] for row in rows], dtype=float)
        values = values.reshape(len(results), len(names), size)
        return cls(tuple(_NAMED + name for name in names), values.swapaxes(1, 2), series)

    @classmethod
    def nothing(cls, calls: int, size: int) -> "Returned":
        return cls((), np.empty((calls, size, 0)))

    def __getitem__(self, positions: slice | Array | list[int]) -> "Returned":
        return Returned(
            self.columns, self.values[positions], {name: own[positions] for name, own in self.series.items()}
        )

    @property
    def without_series(self) -> "Returned":
        return Returned(self.columns, self.values)

    @property
    def without_draws(self) -> "Returned":
        kept = [place for place, column in enumerate(self.columns) if column[0] != _DRAWS]
        if len(kept) == len(self.columns):
            return self
        return Returned(tuple(self.columns[place] for place in kept), self.values[..., kept], self.series)

    @property
    def draws(self) -> Array:
        """Of shape (calls, sites)."""
        places = {int(column[1:]): place for place, column in enumerate(self.columns) if column[0] == _DRAWS}
        return np.nan_to_num(self.values[:, 0, [places[site] for site in sorted(places)]]).astype(int)

    @property
    def series_entries(self) -> int:
        return sum(len(one) for own in self.series.values() for one in own.flat if one is not None)

    @property
    def are_named(self) -> bool:
        return bool(self.columns) and all(column[0] in (_NAMED, REDUCED) for column in self.columns)

    @staticmethod
    def output_in(column: str) -> str | None:
        """The name that the model gave it, if any."""
        return column[1:] if column[0] in (_NAMED, REDUCED, SERIES) else None

    def by_name(self) -> dict[str, Array]:
        return {self.output_in(column) or column: self.values[..., at] for at, column in enumerate(self.columns)}

    def widened(self, other: "Returned") -> "Returned":
        """With the columns of both, in an order that does not depend on which came first."""
        if self.columns == other.columns or not other.columns:
            return self
        columns = tuple(sorted({*self.columns, *other.columns}))
        values = np.full((*self.values.shape[:2], len(columns)), np.nan)
        values[..., [columns.index(name) for name in self.columns]] = self.values
        return Returned(columns, values, self.series)

    @classmethod
    def joined(cls, parts: "list[Returned]") -> "Returned":
        widest = reduce(Returned.widened, parts)
        series = {
            name: np.concatenate([part.series.get(name, np.full(part.values.shape[:2], None)) for part in parts])
            for name in dict.fromkeys(name for part in parts for name in part.series)
        }
        return cls(widest.columns, np.concatenate([part.widened(widest).values for part in parts]), series)

    def part(self, name: str, shape: tuple[int, ...]) -> Array | None:
        """The inverse of `of`."""
        wanted = _numbered(name, shape)
        if wanted[0] not in self.columns:
            return None
        return self.values[..., [self.columns.index(name) for name in wanted]].reshape(*self.values.shape[:2], *shape)


@cache
def _numbered(name: str, shape: tuple[int, ...]) -> tuple[str, ...]:
    return tuple("_".join([name, *(str(place + 1) for place in index)]) for index in np.ndindex(shape))
