"""Batches of standard normals. Each is named by a number, so that cells that run in step can share it."""

from typing import NamedTuple

from simopt_cli.arrays import Array
from simopt_cli.core.streams import path_generator

# NumPy draws this many in far less time than it takes to load the compiled generator.
_FROM_NUMPY = 2**21


class Normals(NamedTuple):
    path: int
    # One sample in each column.
    shape: tuple[int, int]
    # The samples that the replication has had before.
    done: int

    @property
    def is_compiled(self) -> bool:
        return self.done * self.shape[0] >= _FROM_NUMPY

    def drawn(self) -> Array:
        (rows, columns), rng = self.shape, path_generator(self.path)
        if not self.is_compiled:
            return rng.standard_normal(self.shape)
        from simopt_cli.kernels.generator import normals, seeds_from

        return normals(seeds_from(rng), rows * columns).reshape(self.shape)


def draw_all(batches: list[Normals]) -> list[Array]:
    """Equal batches get one array, which nobody may change."""
    drawn = {batch: batch.drawn() for batch in set(batches)}
    for array in drawn.values():
        array.flags.writeable = False
    return [drawn[batch] for batch in batches]
