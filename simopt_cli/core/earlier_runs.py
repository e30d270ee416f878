"""Runs that were made before the experiment, for an algorithm to learn from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.files import digest


@dataclass(frozen=True)
class EarlierRuns:
    """A row of `numbers` for each run: its seed or NaN, its x, and the outputs that are named. A failure has NaN."""

    outputs: tuple[str, ...]
    numbers: Array

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def seeds(self) -> Array:
        return self.numbers[:, 0]

    @property
    def x(self) -> Array:
        return self.numbers[:, 1 : -len(self.outputs)]

    @property
    def values(self) -> Array:
        return self.numbers[:, -len(self.outputs) :]

    @cached_property
    def digest(self) -> str:
        return digest(np.nan_to_num(self.numbers, nan=np.inf).tobytes())
