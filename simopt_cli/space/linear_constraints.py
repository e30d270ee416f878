"""The nearest point that meets linear constraints on the decisions, of which some may be whole numbers."""

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.space.polytope import Linear
from simopt_cli.space.space import Space

TOLERANCE = 1e-9


def projection(x: Array, scale: Array, linear: Linear, space: Space) -> Array | None:
    """The nearest point that meets the bounds and the linear constraints, in units of `scale`."""
    if (point := linear.with_bounds(space.region.low, space.region.high).nearest(x, scale)) is not None:
        products = linear.matrix @ (point := space.region.clip(point))
        if np.maximum(products - linear.high, linear.low - products).max() <= TOLERANCE / 2:
            return point
    return nearest_whole(x, scale, linear, space)


def rounded_into(x: Array, scale: Array, linear: Linear, space: Space) -> Array | None:
    """Rounds a feasible x, then mends the constraints a step at a time. None if that gets stuck."""

    def violation(points: Array) -> Array:
        products = points @ linear.matrix.T
        return np.asarray(np.maximum(np.maximum(products - linear.high, linear.low - products), 0).sum(axis=-1))

    point, steps = space.rounded(x), np.eye(len(x))[space.discrete]
    while violation(point) > TOLERANCE / 2:
        others = space.region.clip(point + np.vstack([steps, -steps]))
        others = others[violation(others) < violation(point) - TOLERANCE]
        if not len(others):
            return None
        point = others[(((others - x) / scale) ** 2).sum(axis=1).argmin()]
    return point


def nearest_whole(x: Array, scale: Array, linear: Linear, space: Space) -> Array | None:
    """In the sum of distances, with whole numbers where the decisions need them. None if there is no such point."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    size, eye = len(x), np.eye(len(x))
    # The variables are the point, and its distance from x in each coordinate.
    constraints = [
        LinearConstraint(np.hstack([linear.matrix, np.zeros_like(linear.matrix)]), linear.low, linear.high),
        LinearConstraint(np.block([[eye, -eye], [-eye, -eye]]), -np.inf, np.append(x, -x)),
    ]
    found = milp(
        np.append(np.zeros(size), scale.max() / scale),
        constraints=constraints,
        integrality=np.append(space.discrete, np.zeros(size)),
        bounds=Bounds(np.append(space.region.low, np.zeros(size)), np.append(space.region.high, np.full(size, np.inf))),
        options={"node_limit": 2000, "mip_rel_gap": 0.05},
    )
    return None if found.x is None else space.rounded(found.x[:size])
