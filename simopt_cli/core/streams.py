"""Random streams. Each depends on the seed, the replication's index and its purpose, and on nothing else."""

import ctypes
import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.random import SFC64, Generator, SeedSequence
from numpy.random.bit_generator import ISpawnableSeedSequence

from simopt_cli.arrays import Array

_STATE_BYTES = 40


@dataclass(frozen=True)
class Streams:
    seed: int
    replication: int

    def generator(self, purpose: str, *indices: int) -> Generator:
        key = (self.replication, zlib.crc32(purpose.encode()), *indices)
        return Generator(SFC64(SeedSequence(self.seed, spawn_key=key)))

    def shared_by(self, replications: int) -> "Streams":
        """The same for each group of this many neighbouring replications."""
        return Streams(self.seed, math.ceil(self.replication / replications))


class _PathSeed(ISpawnableSeedSequence):
    """NumPy's seed for a path. Solvers return to their paths, and seeding anew costs more than a small sample."""

    def __init__(self, path: tuple[int, ...]) -> None:
        self.path = path

    @cached_property
    def _sequence(self) -> SeedSequence:
        return SeedSequence(self.path)

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Array:
        return _first_words(self.path, n_words, dtype).copy()

    def spawn(self, n_children: int) -> Any:
        return self._sequence.spawn(n_children)


@lru_cache(maxsize=64)
def _first_words(path: tuple[int, ...], count: int, kind: Any) -> Array:
    return SeedSequence(path).generate_state(count, kind)


def path_generator(*path: int) -> Generator:
    """The same numbers every time for the same path: common random numbers."""
    return Generator(SFC64(_PathSeed(path)))  # type: ignore[arg-type]


def state_of(rng: Generator) -> bytes:
    """Of one of these generators. It changes with every word that is drawn."""
    return bytes(rng.bit_generator.state["state"]["state"])


def scrambled(seeds: Array, words: int) -> Array:
    """The first outputs of SplitMix64 from each seed, which is how small generators are meant to be started."""
    z = seeds.astype(np.uint64)[:, None] + np.arange(1, words + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.asarray(z ^ (z >> np.uint64(31)))


class _CallGenerator(Generator):
    def spawn(self, n_children: int) -> list[Generator]:
        """From the call's own stream. NumPy's children would depend on how many came before in this process."""
        return [np.random.default_rng(words) for words in self.bit_generator.random_raw((n_children, 2))]


@cache
def _generator() -> tuple[Generator, memoryview | None]:
    """A generator and, if it is laid out as expected, the memory of its four words and its spare 32 bits."""
    bits = SFC64(0)
    memory = memoryview((ctypes.c_char * _STATE_BYTES).from_address(bits.ctypes.state_address)).cast("B")
    expected = bits.state["state"]["state"].tobytes() + bytes(8)
    return _CallGenerator(bits), memory if memory == expected else None


def was_drawn_from(seed: int) -> bool:
    """Whether the latest call, which had this seed, drew from its generator."""
    after = state_of(_generator()[0])
    return after != state_of(generators(np.array([seed]))(0))


def generators(seeds: Array) -> Callable[[int], Generator]:
    """The generator of call i. It is one object whose state is set anew: making one costs more than a cheap model."""
    (rng, memory), starts = _generator(), scrambled(seeds, 5)
    starts[:, 4] = 0
    states = starts.view(f"V{_STATE_BYTES}")[:, 0].tolist()

    def by_memory(position: int) -> Generator:
        memory[:] = states[position]  # type: ignore[index]
        return rng

    def by_property(position: int) -> Generator:
        words = {"state": starts[position, :4]}
        rng.bit_generator.state = {"bit_generator": "SFC64", "state": words, "has_uint32": 0, "uinteger": 0}
        return rng

    return by_property if memory is None else by_memory
