"""Room for differences under linear constraints, so that no call breaks one.

A move that would leave an equality is carried back onto it, so a difference measures the slope along it. Near an
inequality a difference is taken about a point further inside, as in Sadegh, "Constrained optimization via stochastic
approximation with a simultaneous perturbation gradient approximation".
"""

from dataclasses import replace

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.space.polytope import Linear
from simopt_cli.space.region import Region

_HALVINGS = 12


class Interior:
    def __init__(self, region: Region, start: Array) -> None:
        assert region.linear is not None
        self.region, self._linear, self._equalities = region, region.linear, region.equalities
        self._root = np.where(np.isfinite(region.width), region.width, region.scale(start))
        # A move m becomes carried @ m.
        self.carried: Array | None = None
        if self._equalities:
            self._mending = self._root[:, None] * np.linalg.pinv(self._equalities.matrix * self._root)
            self.carried = np.eye(len(start)) - self._mending @ self._equalities.matrix
            self.carried[np.abs(self.carried) * self._root < 1e-13 * self._root[:, None]] = 0

    def admitted(self, points: Array) -> Array:
        """The points that are run in their place. One that is feasible stays, but for rounding."""
        region, rows = self.region, np.array(points, dtype=float, ndmin=2)
        if self._equalities:
            rows -= (rows @ self._equalities.matrix.T - self._equalities.low) @ self._mending.T
        for row in np.flatnonzero(~region.holds(rows) | (region.clip(rows) != rows).any(axis=1)):
            rows[row] = region.project(rows[row], self._root)
        return rows.reshape(points.shape)

    def inset(self, x: Array, widths: Array, together: int) -> tuple[Array, Array]:
        """The nearest point from which so many coordinates can move by their widths; with the widths, halved to fit."""
        region, linear = self.region, self._linear
        rows, bounds = np.abs(linear.matrix) * widths, widths
        if self.carried is not None:
            rows = np.abs(linear.matrix @ self.carried) * widths * (linear.low < linear.high)[:, None]
            bounds = np.maximum(_largest(np.abs(self.carried) * widths, together), widths)
        rows = _largest(rows, together)
        for share in 0.5 ** np.arange(_HALVINGS):
            edge, side = 1.000001 * share * bounds, 1.000001 * share * rows
            inner = Linear(linear.matrix, linear.low + side, linear.high - side)
            inside = replace(region, low=region.low + edge, high=region.high - edge, linear=inner)
            if min(*inside.width, *(inner.high - inner.low)) >= 0 and (centre := inside.nearest(x, widths)) is not None:
                return centre, share * widths
        return x, widths


def _largest(rows: Array, count: int) -> Array:
    return np.asarray(np.sort(rows, axis=1)[:, -count:].sum(axis=1))
