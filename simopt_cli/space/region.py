"""The region in which real decisions lie: a box, which linear constraints may cut down."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, ValidationInfo, WithJsonSchema

from simopt_cli.arrays import Array
from simopt_cli.errors import SettingError
from simopt_cli.settings.fields import listed, number, scope_of
from simopt_cli.space.polytope import Linear, nearest_on_plane, tangents

# In shares of a constraint's terms: the miss that rounding explains, and the slack of one that a point lies on.
_ROUNDING, _TOUCHING = 1e-13, 1e-9
_PASSES = 30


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
    # Beside the bounds.
    linear: Linear | None = None

    @classmethod
    def of(cls, bounds: list[list[float | None]] | None, dimension: int, shape: str = "box") -> "Region":
        if shape != "box":
            total = Linear(np.ones((1, dimension)), np.array([-np.inf if shape == "simplex" else 1]), np.ones(1))
            return cls(np.zeros(dimension), np.ones(dimension), shape, total)
        pairs = bounds or [[None, None]]
        if len(pairs) not in (1, dimension):
            raise SettingError("bounds", f"{len(pairs)} pairs of bounds for an x of length {dimension}")
        low = [-math.inf if pair[0] is None else pair[0] for pair in pairs]
        high = [math.inf if pair[1] is None else pair[1] for pair in pairs]
        return cls(np.broadcast_to(low, dimension).astype(float), np.broadcast_to(high, dimension).astype(float))

    def restricted(self, linear: Linear, start: Array) -> "Region":
        """Fixed decisions drop out of the constraints, and one that is left with a single decision becomes a bound."""
        if not (linear := linear[np.asarray(linear.matrix.any(axis=1))]).matrix.size:
            return self
        both = [vars(one).values() for one in (linear, self.linear) if one]
        matrix, least, most = vars(
            Linear(*map(np.concatenate, zip(*both, strict=True))).merged().inside(start)
        ).values()
        low, high = self.low.copy(), self.high.copy()
        while True:
            fixed = matrix @ np.where(low == high, low, 0)
            matrix, least, most = matrix * (low < high), least - fixed, most - fixed
            counts = np.count_nonzero(matrix, axis=1)
            for row, place in zip(*np.nonzero(matrix * (counts == 1)[:, None]), strict=True):
                ends = sorted(end[row] / matrix[row, place] for end in (least, most))
                low[place], high[place] = np.clip(ends, low[place], high[place])
            matrix, least, most = matrix[counts > 1], least[counts > 1], most[counts > 1]
            if not (counts == 1).any():
                return Region(low, high, self.shape, Linear(matrix, least, most) if len(matrix) else None)

    @property
    def width(self) -> Array:
        return np.asarray(self.high - self.low)

    @cached_property
    def sides(self) -> Linear:
        """The bounds too."""
        linear = self.linear or Linear(np.zeros((0, len(self.low))), np.zeros(0), np.zeros(0))
        return linear.with_bounds(self.low, self.high)

    @cached_property
    def equalities(self) -> Linear | None:
        linear = self.linear
        return linear[linear.low == linear.high] if linear and (linear.low == linear.high).any() else None

    def clip(self, x: Array) -> Array:
        return np.asarray(np.minimum(np.maximum(x, self.low), self.high))

    def _sizes(self, x: Array) -> Array:
        return np.asarray(np.maximum(np.abs(x), np.minimum(self.width, 1)))

    def holds(self, x: Array) -> Array:
        """The linear constraints, but for rounding: at a point, or at each row."""
        if self.linear is None:
            return np.ones(x.shape[:-1], dtype=bool)
        products, slack = x @ self.linear.matrix.T, _ROUNDING * self._sizes(x) @ np.abs(self.linear.matrix.T)
        return np.asarray(((self.linear.low - slack <= products) & (products <= self.linear.high + slack)).all(axis=-1))

    def nearest(self, x: Array, root: Array | None = None) -> Array | None:
        """The nearest feasible point, in the metric of `Linear.nearest`. None if it finds none."""
        root, linear = np.ones(len(x)) if root is None else root, self.linear
        # Its size sets the margins against rounding, which must stay within what `holds` allows.
        root = root / np.abs(root).sum(axis=-1).max() * (self._sizes(0 * x).min() or 1e-6)
        # Far from the region, rounding leaves a miss that the next pass mends.
        for _ in range(_PASSES):
            point = self.clip(x)
            if (root.ndim == 1 or (point == x).all()) and self.holds(point):
                return point
            if linear and len(linear.matrix) == 1 and root.ndim == 1:
                total = np.clip(linear.matrix @ point, linear.low, linear.high).item()
                x = nearest_on_plane(x, root, linear.matrix[0], total, self.low, self.high)
            elif (found := self.sides.nearest(x, root)) is not None:
                x = self.clip(found)
            else:
                return None
        return None

    def project(self, x: Array, root: Array | None = None) -> Array:
        """As `nearest`. A metric that is too lopsided to compute in gives way to the plain one."""
        if self.linear is None and root is None:
            return self.clip(x)
        for metric in (root, None):
            if (point := self.nearest(x, metric)) is not None:
                return point
        raise SettingError((), f"no feasible point was found near {x.tolist()}; use smaller steps, or `auto`")

    def holding(self, x: Array, slope: Array) -> tuple[Array, Array]:
        """The outward normals of the constraints that keep x from going down the slope; and which are equalities."""
        if self.linear is None:
            (held,) = (((x <= self.low) & (slope > 0)) | ((x >= self.high) & (slope < 0))).nonzero()
            normals = -np.diag(np.sign(slope))[held] if len(held) else np.zeros((0, len(x)))
            return normals, np.zeros(len(held), dtype=bool)
        from scipy.optimize import nnls

        sides, lengths = self.sides, np.linalg.norm(self.sides.matrix, axis=1, keepdims=True)
        products, slack = sides.matrix @ x, _TOUCHING * np.abs(sides.matrix) @ self._sizes(x)
        is_equality, units = sides.low == sides.high, sides.matrix / lengths
        touched = np.vstack([units[products >= sides.high - slack], -units[products <= sides.low + slack]])
        # Only what the slope does along the equalities presses on the others.
        along = tangents(units[is_equality])
        pushes = np.where(np.abs(touched @ along) > _TOUCHING, touched @ along, 0)
        forces = nnls(pushes.T, -slope @ along, maxiter=100 * len(pushes))[0] if pushes.size else np.zeros(len(pushes))
        normals = np.vstack([units[is_equality], touched[forces > 0]])
        return normals, np.arange(len(normals)) < is_equality.sum()

    def scale(self, x: Array) -> Array:
        """A first guess at the distance over which each coordinate matters."""
        return np.asarray(np.minimum(np.where(x == 0, 1.0, np.abs(x)), self.width))
