"""The constraints on decisions alone, which no call may break."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.errors import SettingError
from simopt_cli.settings.evaluate import evaluate
from simopt_cli.settings.formula import Node
from simopt_cli.space.linear_constraints import TOLERANCE, nearest_whole, projection, rounded_into
from simopt_cli.space.polytope import Linear
from simopt_cli.space.space import Space

# A strict inequality keeps this far from its edge.
_MARGIN = 1e-5
_MOST_ENUMERATED = 1_000_000
_HALVINGS = 20


@dataclass(frozen=True)
class Relation:
    """`tree` is at most zero, or with `equality` exactly zero, where the constraint holds."""

    text: str
    # Its place in `subject_to`.
    position: int
    tree: Node
    equality: bool = False
    strict: bool = False


@dataclass(frozen=True)
class FeasibleSet:
    space: Space
    relations: tuple[Relation, ...] = ()

    def values(self, x: Array) -> Array:
        """Of each relation, along a new last axis."""
        quantities = self.space.quantities(x)
        columns = [np.broadcast_to(evaluate(one.tree, quantities), x.shape[:-1]) for one in self.relations]
        return np.stack(columns, axis=-1) if columns else np.zeros((*x.shape[:-1], 0))

    def violations(self, x: Array) -> Array:
        values = self.values(x) + [_MARGIN * one.strict for one in self.relations]
        excess = np.where([one.equality for one in self.relations], np.abs(values), values)
        return np.asarray(np.where(excess <= TOLERANCE, 0, np.nan_to_num(excess, nan=1e300)))

    def allows(self, x: Array) -> Array:
        """For a point within the bounds, or for each row."""
        return np.asarray(~self.violations(x).any(axis=-1)) if self.relations else np.ones(x.shape[:-1], dtype=bool)

    @cached_property
    def _affine(self) -> tuple[Array, Array, Array]:
        """Slopes and offsets as if each relation were linear, and whether it is."""
        space, rng = self.space, np.random.default_rng(0)
        base = np.array([one.middle for one in space.coordinates], dtype=float)
        low, high = self.box(base)
        # Listed values are moved only among themselves; a formula takes any number for the rest.
        steps = np.array([float(one.kind != "listed" or one.middle < one.high) for one in space.coordinates])
        # A step as long as a large decision loses no digits of its slope.
        lengths = np.where(space.discrete, 1, 2 ** np.ceil(np.log2(np.maximum(np.abs(base), 1))))
        slopes = (self.values(base + np.diag(steps * lengths)) - self.values(base)).T / lengths
        offsets = self.values(base) - slopes @ base
        points = space.rounded(np.vstack([rng.uniform(low, high, (200, len(base))), low, high]))
        with np.errstate(all="ignore"):
            size = 1 + np.abs(points) @ np.abs(slopes.T) + np.abs(offsets)
            fits = np.abs(self.values(points) - points @ slopes.T - offsets) <= 1e-9 * size
        return slopes, offsets, fits.all(axis=0)

    @property
    def is_linear(self) -> Array:
        return self._affine[2]

    @cached_property
    def linear(self) -> Linear:
        slopes, offsets, kept = self._affine
        high = -offsets - [2 * _MARGIN * one.strict for one in self.relations]
        low = np.where([one.equality for one in self.relations], high, -np.inf)
        return Linear(slopes[kept], low[kept], high[kept])

    def box(self, centre: Array) -> tuple[Array, Array]:
        """The bounds, with a finite stand-in where there is none."""
        region, reach = self.space.region, 100 * np.maximum(np.abs(centre), 1)
        return (
            np.where(np.isfinite(region.low), region.low, centre - reach),
            np.where(np.isfinite(region.high), region.high, centre + reach),
        )

    @property
    def count(self) -> float:
        """Of the points within the bounds."""
        free = [one for one in self.space.coordinates if not one.is_fixed]
        return math.prod(math.inf if one.kind == "real" else float(one.high - one.low + 1) for one in free)

    def points(self) -> Array | None:
        """All that it allows, unless they are too many to look through."""
        if self.count * len(self.space.coordinates) > 10 * _MOST_ENUMERATED or self.count > _MOST_ENUMERATED:
            return None
        grid = np.array(list(product(*(one.low + np.arange(one.high - one.low + 1) for one in self.space.coordinates))))
        return np.asarray(grid[self.allows(grid)])

    def repaired(self, x: Array, anchor: Array, scale: Array) -> Array:
        """A feasible point near x, given one that is known. Distances count in units of `scale`."""
        point = self.space.rounded(x)
        if self.allows(point):
            return point
        nearest = self._nearest_linear(x, scale)
        point = point if nearest is None else nearest
        if self.allows(point):
            return point
        shares = np.append(np.linspace(1, 0, 64, endpoint=False), 0.5 ** np.arange(7, _HALVINGS))
        way_back = self.space.rounded(anchor + shares[:, None] * (point - anchor))
        allowed = self.allows(way_back)
        return np.asarray(way_back[allowed.argmax()]) if allowed.any() else anchor

    def _nearest_linear(self, x: Array, scale: Array) -> Array | None:
        if not len(self.linear.matrix):
            return self.space.rounded(x)
        nearest = projection(x, scale, self.linear, self.space)
        if nearest is None or not self.space.discrete.any():
            return nearest
        rounded = rounded_into(nearest, scale, self.linear, self.space)
        return nearest_whole(nearest, scale, self.linear, self.space) if rounded is None else rounded

    def find(self, x: Array) -> Array | None:
        """A feasible point near x."""
        if self.allows(x):
            return x
        low, high = self.box(x)
        width = self.space.region.width
        scale = np.where((width > 0) & np.isfinite(width), width, 1 + np.abs(x))
        nearest = self._nearest_linear(x, scale)
        if nearest is None or self.allows(nearest):
            return nearest
        candidates = self.points()
        if candidates is None:
            candidates = self._search(nearest, scale, low, high)
        if not len(candidates):
            return None
        return self.repaired(x, candidates[np.abs((candidates - x) / scale).sum(axis=1).argmin()], scale)

    def _search(self, x: Array, scale: Array, low: Array, high: Array) -> Array:
        """Feasible points of a nonlinear set, by lowering the total violation."""
        from scipy.optimize import differential_evolution

        equalities = (self.linear.low == self.linear.high).any()

        def point(raw: Array) -> Array:
            nearest = self._nearest_linear(raw, scale) if equalities else None
            return self.space.rounded(raw) if nearest is None else nearest

        def violation(columns: Array) -> Array:
            return np.asarray(np.log1p(self.violations(np.array([*map(point, columns.T)]))).sum(axis=1))

        found = differential_evolution(
            violation,
            list(zip(low, high, strict=True)),
            x0=np.clip(x, low, high),
            maxiter=300,
            popsize=max(60 // len(x), 2),
            tol=0,
            rng=0,
            polish=False,
            vectorized=True,
            updating="deferred",
            callback=lambda intermediate_result: intermediate_result.fun == 0,
        )
        return point(found.x)[None] if found.fun == 0 else np.empty((0, len(x)))

    def require_point(self, x: Array) -> Array:
        """As `find`, but an empty set is an error that names the constraint at fault."""
        if (found := self.find(x)) is not None:
            return found

        def is_empty(relations: list[Relation]) -> bool:
            return FeasibleSet(self.space, tuple(relations)).find(x) is None

        needed = list(self.relations)
        for position in dict.fromkeys(one.position for one in self.relations):
            if is_empty(rest := [one for one in needed if one.position != position]):
                needed = rest
        *others, last = dict.fromkeys(f"'{one.text}'" for one in needed)
        proven = self.is_linear.all() or self.count <= _MOST_ENUMERATED
        verdict = "no decisions within the bounds meet" if proven else "a search found no decisions that meet"
        together = f" together with {' and '.join(others)}" if others else ""
        raise SettingError(
            ("subject_to", needed[-1].position), f"the feasible set is empty: {verdict} {last}{together}"
        )
