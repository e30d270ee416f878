"""The nearest point that meets linear constraints on the decisions."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.space.space import Space

TOLERANCE = 1e-9


@dataclass(frozen=True)
class Linear:
    """low <= matrix @ x <= high."""

    matrix: Array
    low: Array
    high: Array


def nearest_point(normals: Array, offsets: Array) -> Array | None:
    """Solves the quadratic program min |z|^2 with normals z >= offsets, or None if no z is feasible.

    Its dual is a non-negative least-squares problem (Lawson and Hanson's least-distance programming).
    """
    from scipy.optimize import nnls

    lengths = np.linalg.norm(normals, axis=1)
    if (offsets[lengths == 0] > 0).any():
        return None
    normals, offsets = normals[lengths > 0] / lengths[lengths > 0, None], offsets[lengths > 0] / lengths[lengths > 0]
    if (offsets <= 0).all():
        return np.zeros(normals.shape[1])
    scale = offsets.max()
    system, target = np.vstack([normals.T, offsets / scale]), np.eye(normals.shape[1] + 1)[-1]
    residual = system @ nnls(system, target, maxiter=100 * len(offsets))[0] - target
    if residual[-1] > -1e-12:
        return None
    return np.asarray(-scale * residual[:-1] / residual[-1])


def projection(x: Array, scale: Array, linear: Linear, space: Space) -> Array | None:
    """The nearest point that meets the bounds and the linear constraints, in units of `scale`."""
    matrix = np.vstack([linear.matrix, np.eye(len(x))])
    low, high = np.append(linear.low, space.region.low), np.append(linear.high, space.region.high)
    normals, offsets = np.vstack([matrix, -matrix]) * scale, np.append(low - matrix @ x, matrix @ x - high)
    # Against rounding: just inside an inequality, and with a little room between the two halves of an equality.
    sizes = np.abs(matrix) @ np.abs(x) + np.abs(matrix) @ scale
    margins = np.tile(np.where(low == high, -1e-14, 1e-12) * sizes, 2)
    kept = np.isfinite(offsets)
    with suppress(RuntimeError):  # its iterations ran out
        move = nearest_point(normals[kept], (offsets + margins)[kept])
        if move is not None:
            point = space.region.clip(x + scale * move)
            products = linear.matrix @ point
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
