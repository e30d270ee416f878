"""Calls of a simulator that is run one call at a time. Each is a function of its own x, theta and seed."""

import ctypes
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, reduce
from typing import Any

import numpy as np

from simopt_cli.arrays import Array, Theta

# Seeds run from 1 to just below this, which every language's generator accepts.
SEED_END = 2**31 - 1
# A call's key is its seed, size and order, then x from this column on, then theta.
X_COLUMN = 3
_STATE_BYTES = 40
# Marks the column of an output that the model named, which may well be called `value`.
_NAMED = ":"


@dataclass(frozen=True, slots=True)
class Calls:
    """A call for each row of `x`. Each array in `theta` has a row for each call, or one for all."""

    x: Array
    seeds: Array
    theta: Theta
    # The runs that each call returns.
    size: int = 1
    order: int = 0

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, positions: slice | Array | list[int]) -> "Calls":
        theta = map_theta(self.theta, lambda values: values if len(values) == 1 else values[positions])
        return Calls(self.x[positions], self.seeds[positions], theta, self.size, self.order)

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
        for column, values in enumerate(parameters, self.x_columns.stop):
            rows[:, column] = values if values.ndim == 1 else [zlib.crc32(row.tobytes()) for row in values]
        return rows


def map_theta(theta: Theta, change: Callable[[Array], object]) -> Theta:
    return {name: {key: change(values) for key, values in source.items()} for name, source in theta.items()}


def scrambled(seeds: Array, words: int) -> Array:
    """The first outputs of SplitMix64 from each seed, which is how small generators are meant to be started."""
    z = seeds.astype(np.uint64)[:, None] + np.arange(1, words + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.asarray(z ^ (z >> np.uint64(31)))


class _CallGenerator(np.random.Generator):
    def spawn(self, n_children: int) -> list[np.random.Generator]:
        """From the call's own stream. NumPy's children would depend on how many came before in this process."""
        return [np.random.default_rng(words) for words in self.bit_generator.random_raw((n_children, 2))]


@cache
def _generator() -> tuple[np.random.Generator, memoryview | None]:
    """A generator and, if it is laid out as expected, the memory of its four words and its spare 32 bits."""
    bits = np.random.SFC64(0)
    memory = memoryview((ctypes.c_char * _STATE_BYTES).from_address(bits.ctypes.state_address)).cast("B")
    expected = bits.state["state"]["state"].tobytes() + bytes(8)
    return _CallGenerator(bits), memory if memory == expected else None


def generators(seeds: Array) -> Callable[[int], np.random.Generator]:
    """The generator of call i. It is one object whose state is set anew: making one costs more than a cheap model."""
    (rng, memory), starts = _generator(), scrambled(seeds, 5)
    starts[:, 4] = 0
    states = starts.view(f"V{_STATE_BYTES}")[:, 0].tolist()

    def by_memory(position: int) -> np.random.Generator:
        memory[:] = states[position]  # type: ignore[index]
        return rng

    def by_property(position: int) -> np.random.Generator:
        words = {"state": starts[position, :4]}
        rng.bit_generator.state = {"bit_generator": "SFC64", "state": words, "has_uint32": 0, "uinteger": 0}
        return rng

    return by_property if memory is None else by_memory


@dataclass(frozen=True, slots=True)
class Returned:
    """What calls gave: `values` has the shape (calls, size, columns)."""

    columns: tuple[str, ...]
    values: Array

    @classmethod
    def of(cls, parts: dict[str, Array | None]) -> "Returned":
        """From arrays (calls, size, ...). A vector `gradient` becomes gradient_1, gradient_2 and so on."""
        present = {name: part for name, part in parts.items() if part is not None}
        columns = tuple(column for name, part in present.items() for column in _numbered(name, part.shape[2:]))
        return cls(columns, np.concatenate([part.reshape(*part.shape[:2], -1) for part in present.values()], axis=2))

    @classmethod
    def of_named(cls, results: list[dict[str, Any]], size: int) -> "Returned":
        """From each call's outputs by name. One that a call leaves out is NaN there."""
        names = list(results[0])
        if any(list(result) != names for result in results):
            names = sorted({name for result in results for name in result})
        rows = [[result.get(name, np.nan) for name in names] for result in results]
        if size == 1:
            values = np.array(rows, dtype=float).reshape(len(results), len(names), 1)
        else:
            values = np.array([[np.broadcast_to(part, size) for part in row] for row in rows], dtype=float)
        return cls(tuple(_NAMED + name for name in names), values.swapaxes(1, 2))

    @property
    def are_named(self) -> bool:
        return bool(self.columns) and all(column.startswith(_NAMED) for column in self.columns)

    def by_name(self) -> dict[str, Array]:
        return {column.removeprefix(_NAMED): self.values[..., place] for place, column in enumerate(self.columns)}

    def widened(self, other: "Returned") -> "Returned":
        """With the columns of both, in an order that does not depend on which came first."""
        if self.columns == other.columns or not other.columns:
            return self
        columns = tuple(sorted({*self.columns, *other.columns}))
        values = np.full((*self.values.shape[:2], len(columns)), np.nan)
        values[..., [columns.index(name) for name in self.columns]] = self.values
        return Returned(columns, values)

    @classmethod
    def joined(cls, parts: "list[Returned]") -> "Returned":
        widest = reduce(Returned.widened, parts)
        return cls(widest.columns, np.concatenate([part.widened(widest).values for part in parts]))

    def part(self, name: str, shape: tuple[int, ...]) -> Array | None:
        """The inverse of `of`."""
        wanted = _numbered(name, shape)
        if wanted[0] not in self.columns:
            return None
        return self.values[..., [self.columns.index(name) for name in wanted]].reshape(*self.values.shape[:2], *shape)


@cache
def _numbered(name: str, shape: tuple[int, ...]) -> tuple[str, ...]:
    return tuple("_".join([name, *(str(place + 1) for place in index)]) for index in np.ndindex(shape))
