"""The change from some of the decisions to the numbers that a method works on, and back."""

from dataclasses import dataclass

import numpy as np

from simopt_cli.arrays import Array


@dataclass(frozen=True)
class Transform:
    """A number is x / unit or, where `log` is set, (offset + log((x + shift) / reference)) / unit.

    The methods take a point, or a row for each point.
    """

    places: Array
    log: Array
    shift: Array | float = 0.0
    reference: Array | float = 1.0
    offset: float = 0.0
    unit: Array | float = 1.0

    def numbers(self, points: Array) -> Array:
        x = points[..., self.places]
        if not self.log.any():
            return np.asarray(x / self.unit)
        logarithms = np.log(np.where(self.log, x + self.shift, 1) / np.where(self.log, self.reference, 1))
        return np.asarray(np.where(self.log, self.offset + logarithms, x) / self.unit)

    def points(self, numbers: Array, like: Array) -> Array:
        """With the other decisions of `like`."""
        x = numbers * self.unit
        with np.errstate(over="ignore"):
            powers = self.reference * np.exp(np.where(self.log, np.minimum(x - self.offset, 700), 0))
        return self.placed(np.where(self.log, powers - self.shift, x), like)

    def placed(self, values: Array, like: Array) -> Array:
        result = np.empty((*values.shape[:-1], len(like)))
        result[:], result[..., self.places] = like, values
        return result

    def stretch(self, points: Array) -> Array:
        """The derivative of each decision in its number."""
        return np.asarray(self.unit * np.where(self.log, points[..., self.places] + self.shift, 1))
