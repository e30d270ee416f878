"""The normals that steer a batch of calls."""

from collections.abc import Callable
from dataclasses import dataclass, field
from hashlib import blake2b

import numpy as np

from simopt_cli.arrays import Array


@dataclass(frozen=True)
class Steering:
    """A row of `normals` for each call. `sites` has the number of the site that each column serves."""

    normals: Array
    sites: Array
    # Tell each row from any other, in 48 bits.
    checksums: Array
    # By row, once its call is made: the draws of each site.
    counts: dict[int, list[int]] = field(default_factory=dict)

    @classmethod
    def of(cls, normals: Array, sites: Array) -> "Steering":
        start = sites.astype("<i8").tobytes()
        digests = (blake2b(start + row.tobytes(), digest_size=6).digest() for row in normals)
        return cls(normals, sites, np.array([*map(int.from_bytes, digests)], dtype=float))

    def __getitem__(self, positions: slice | Array | list[int]) -> "Steering":
        return Steering(self.normals[positions], self.sites, self.checksums[positions])

    def generators(self, seeds: Array) -> Callable[[int], np.random.Generator]:
        from simopt_cli.steering.generator import SteeredGenerator  # it needs SciPy

        columns = [np.flatnonzero(self.sites == site) for site in range(self.sites.max(initial=-1) + 1)]

        def generator(row: int) -> np.random.Generator:
            self.counts[row] = []
            return SteeredGenerator.of(int(seeds[row]), [self.normals[row, own] for own in columns], self.counts[row])

        return generator
