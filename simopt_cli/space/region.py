"""The region in which the decisions lie: a box, or a simplex."""

import math
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, ValidationInfo, WithJsonSchema

from simopt_cli.arrays import Array
from simopt_cli.errors import SettingError
from simopt_cli.settings.fields import listed, number, scope_of


def _bounds(raw: Any, info: ValidationInfo) -> list[list[float | None]]:
    pairs = listed(raw)
    if not any(isinstance(pair, list | tuple) for pair in pairs):
        pairs = [pairs]
    result = []
    for pair in pairs:
        if len(listed(pair)) != 2:
            raise ValueError("expected [low, high], or one such pair for each coordinate")
        low, high = (
            None if end is None or str(end).lower().lstrip("+-.") == "inf" else number(end, scope_of(info))
            for end in pair
        )
        if low is not None and high is not None and low > high:
            raise ValueError(f"the lower bound {low:g} must not be above the upper bound {high:g}")
        result.append([low, high])
    return result


Bounds = Annotated[list[list[float | None]], BeforeValidator(_bounds), WithJsonSchema({"type": "array"})]


@dataclass(frozen=True)
class Region:
    """`simplex` is x >= 0 with sum(x) <= 1, and `probability_simplex` has sum(x) = 1."""

    low: Array
    high: Array
    shape: str = "box"

    @classmethod
    def of(cls, bounds: list[list[float | None]] | None, dimension: int, shape: str = "box") -> "Region":
        if shape != "box":
            return cls(np.zeros(dimension), np.ones(dimension), shape)
        pairs = bounds or [[None, None]]
        if len(pairs) not in (1, dimension):
            raise SettingError("bounds", f"{len(pairs)} pairs of bounds for an x of length {dimension}")
        low = [-math.inf if pair[0] is None else pair[0] for pair in pairs]
        high = [math.inf if pair[1] is None else pair[1] for pair in pairs]
        return cls(np.broadcast_to(low, dimension).astype(float), np.broadcast_to(high, dimension).astype(float))

    @property
    def width(self) -> Array:
        return np.asarray(self.high - self.low)

    def clip(self, x: Array) -> Array:
        return np.asarray(np.minimum(np.maximum(x, self.low), self.high))

    def project(self, x: Array) -> Array:
        """The nearest feasible point."""
        if self.shape == "box" or (self.shape == "simplex" and np.maximum(x, 0).sum() <= 1):
            return self.clip(x)
        shift = np.max((np.cumsum(np.sort(x)[::-1]) - 1) / np.arange(1, len(x) + 1))
        return self.clip(x - shift)

    def scale(self, x: Array) -> Array:
        """A first guess at the distance over which each coordinate matters."""
        return np.asarray(np.minimum(np.where(x == 0, 1.0, np.abs(x)), self.width))
