"""Random streams. Each depends on the seed, the replication's index and its purpose, and on nothing else."""

import zlib
from dataclasses import dataclass

from numpy.random import SFC64, Generator, SeedSequence


@dataclass(frozen=True)
class Streams:
    seed: int
    replication: int

    def generator(self, purpose: str, *indices: int) -> Generator:
        key = (self.replication, zlib.crc32(purpose.encode()), *indices)
        return Generator(SFC64(SeedSequence(self.seed, spawn_key=key)))


def path_generator(*path: int) -> Generator:
    """The same numbers every time for the same path: common random numbers."""
    return Generator(SFC64(path if len(path) > 1 else path[0]))
