"""Linear constraints, and the nearest point that meets them."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from simopt_cli.arrays import Array


@dataclass(frozen=True)
class Linear:
    """low <= matrix @ x <= high."""

    matrix: Array
    low: Array
    high: Array

    def __getitem__(self, rows: Array) -> "Linear":
        return Linear(self.matrix[rows], self.low[rows], self.high[rows])

    def with_bounds(self, low: Array, high: Array) -> "Linear":
        return Linear(np.vstack([self.matrix, np.eye(len(low))]), np.append(self.low, low), np.append(self.high, high))

    def merged(self) -> "Linear":
        """Parallel rows become one, so that two inequalities which leave no room are an equality."""
        leading = self.matrix[np.arange(len(self.matrix)), np.abs(self.matrix).argmax(axis=1)]
        matrix, (low, high) = self.matrix / leading[:, None], np.sort([self.low / leading, self.high / leading], axis=0)
        _, first, groups = np.unique(matrix.round(12) + 0.0, axis=0, return_index=True, return_inverse=True)
        members = groups.ravel() == np.arange(len(first))[:, None]
        low, high = np.where(members, low, -np.inf).max(axis=1), np.where(members, high, np.inf).min(axis=1)
        return Linear(matrix[first], np.where(np.isclose(low, high, rtol=1e-10, atol=0), high, low), high)

    def inside(self, x: Array) -> "Linear":
        """Its inequalities drawn in by what rounding may add to large terms, at points of the size of x."""
        ends = np.abs(np.nan_to_num([self.low, self.high], posinf=0, neginf=0)).max(axis=0)
        margins = np.maximum(1e-12 * (ends + np.abs(self.matrix) @ np.abs(x)) - 1e-10, 0) * (self.low < self.high)
        return Linear(self.matrix, self.low + margins, self.high - margins)

    def nearest(self, x: Array, root: Array) -> Array | None:
        """By the shortest z of a move root @ z; a vector stands for a diagonal root. None if it finds no point."""
        matrix, is_diagonal = self.matrix, root.ndim == 1
        rows = matrix * root if is_diagonal else matrix @ root
        offsets = np.append(self.low - matrix @ x, matrix @ x - self.high)
        # Against rounding: just inside an inequality, and with a little room between the two halves of an equality.
        sizes = np.abs(matrix) @ np.abs(x) + np.abs(matrix) @ (root if is_diagonal else np.abs(root).sum(axis=1))
        margins, kept = np.tile(np.where(self.low == self.high, -1e-14, 1e-12) * sizes, 2), np.isfinite(offsets)
        if not is_diagonal:  # a constraint that no move can change is left as it is
            kept &= np.tile(np.abs(rows).sum(axis=1) > 1e-9 * (np.abs(matrix) @ np.abs(root)).sum(axis=1), 2)
        with suppress(RuntimeError):  # its iterations ran out
            if (z := nearest_point(np.vstack([rows, -rows])[kept], (offsets + margins)[kept])) is not None:
                return np.asarray(x + (root * z if is_diagonal else root @ z))
        return None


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


def nearest_on_plane(x: Array, root: Array, row: Array, total: float, low: Array, high: Array) -> Array:
    """As `nearest`, for row @ x == total in a box, in a time that suits thousands of decisions.

    Bitran and Hax, "Disaggregation and resource allocation using convex knapsack problems with bounded variables".
    """
    point, is_free, shifts = x.copy(), row != 0, root**2 * row
    while is_free.any():
        point[is_free] -= (row @ point - total) / (row[is_free] @ shifts[is_free]) * shifts[is_free]
        clipped = np.clip(point, low, high)
        gaps = row * (clipped - point)
        if not (is_pegged := gaps * np.sign(gaps.sum()) > 0).any():
            break
        point[is_pegged], is_free = clipped[is_pegged], is_free & ~is_pegged
    return np.asarray(np.clip(point, low, high))


def tangents(normals: Array) -> Array:
    """An orthonormal basis of the moves at right angles to these rows. It keeps the axes that they do not involve."""
    eye = np.eye(normals.shape[1])
    if not len(normals) or not (is_involved := normals.any(axis=0)).any():
        return eye
    from scipy.linalg import null_space

    others = null_space(normals[:, is_involved])
    return np.hstack([eye[:, ~is_involved], eye[:, is_involved] @ np.where(np.abs(others) > 1e-13, others, 0)])
