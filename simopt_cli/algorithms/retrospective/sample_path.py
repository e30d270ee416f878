"""One retrospective sample-path problem: the average of a fixed set of runs, as a deterministic function of x."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.core.runs import Outputs
from simopt_cli.core.simulator import Simulator
from simopt_cli.stats.moments import Moments

# Numbers held at once. A larger sample is drawn again from its seed, piece by piece.
_PIECE, _BLOCKS_IN_A_PIECE = 100_000, 200


@dataclass
class Visit:
    """The sample-path problem at one point, as residual = 0. An optimiser's residual is its gradient."""

    x: Array
    # What a line search lowers: the loss, or half the squared residual.
    merit: float
    residual: Array
    jacobian: Array
    # The covariance of one run's residual.
    noise: Array
    # The variance of one run's Jacobian, on its diagonal.
    jacobian_noise: Array
    # The residuals of the last piece's runs.
    runs: Array
    # How many of those runs change with x; and how many differ from the usual one, in the output where fewest do.
    moving: int
    varying: int
    # Of each equation in the merit. Those of `solve` may have any units.
    weights: Array
    # They also come in any order, so `jacobian_noise` is then of one run's Jacobian over the mean one.
    is_relative: bool


def width_share(size: int) -> float:
    """Of the scale of x. The bias of a central difference then falls as fast as the noise does."""
    return float(0.25 / size ** (1 / 4))


class SamplePath:
    def __init__(self, sim: Simulator, size: int, method: str, scale: Array, thrifty: bool = False) -> None:
        """Without pathwise derivatives, differences narrow as the sample grows and averages out the jumps in a run.

        A `thrifty` path measures no cross derivatives, and learns them from its visits by the BFGS rule.
        """
        self.thrifty, self.visits = thrifty, list[Visit]()
        self.sim, self.size, self.path = sim, size, sim.new_path()
        self.finds_root = "equations" in sim.offers
        self.order = 0 if method != "pathwise" else 2 if "hessians" in sim.offers else 1
        # The runs of the latest piece that every difference left unchanged.
        self._still = self._varying = 0
        self.widths = scale * width_share(size)
        self._has_formulas = bool(sim.statement.criteria.equations)

    def visit(self, x: Array) -> Visit:
        residuals, loss, jacobian, scatter = None, 0.0, np.zeros((len(x), len(x))), np.zeros(len(x))
        derive = self._equations if self.finds_root else self._objective
        for index, runs in enumerate(self._pieces()):
            mean, each, slope, diagonals = derive(x, runs, self.path + index)
            residuals = Moments.of(each).after(residuals)
            loss, jacobian = loss + mean * runs / self.size, jacobian + slope * runs / self.size
            centred = diagonals - diagonals.sum(axis=0) / len(diagonals)  # `var` takes twice as long
            scatter += np.einsum("ij,ij->j", centred, centred) * (runs / self.size / len(diagonals))
        assert residuals is not None
        weights = self.visits[0].weights if self.visits else np.ones(len(x))
        if self._has_formulas and not self.visits:
            sizes = np.linalg.norm(jacobian * self.widths, axis=1)
            weights = 1 / np.where(sizes > 0, sizes, 1)
        merit = float((weights * residuals.mean) @ (weights * residuals.mean) / 2) if self.finds_root else loss
        if self.thrifty and self.visits and not self.order:
            jacobian = _secant_update(self.visits[-1], x, residuals.mean, jacobian)
        spreads = residuals.covariance, scatter, each, len(each) - self._still, self._varying
        self.visits.append(Visit(x, merit, residuals.mean, jacobian, *spreads, weights, self._has_formulas))
        return self.visits[-1]

    def inset_bias(self, visit: Visit, scale: Array) -> Array:
        """Of slopes that were carried to x from inside a constraint, if the curvature changes over the scale."""
        offset = np.zeros(len(scale)) if self.order else visit.x - self._stencil(visit.x)[0]
        return np.asarray(np.abs(visit.jacobian) @ (offset**2 / scale))

    def _pieces(self) -> list[int]:
        """A statistic is taken in each, so then they are large and equal."""
        piece, block = max(_PIECE // (self.sim.dimension + 1) ** 2, 1), self.sim.statement.criteria.block
        if block > 1:
            piece = math.ceil(self.size / math.ceil(self.size / max(piece, _BLOCKS_IN_A_PIECE * block)))
        return [min(piece, self.size - done) for done in range(0, self.size, piece)]

    def _stencil(self, x: Array) -> tuple[Array, Array]:
        """Its centre; and a shift for each coordinate, as a row, that points to where there is room for two."""
        centre, widths = self.sim.view.inset(x, self.widths, 1 if self.order or self.finds_root else 2)
        return centre, np.diag(np.where(centre + 2 * widths <= self.sim.region.high, widths, -widths))

    def _run(self, x: Array, centre: Array, moves: Iterable[Array], runs: int, path: int) -> list[Outputs]:
        """At x, at the centre, and at each move from that."""
        is_inset = centre is not x and bool((centre != x).any())
        points = [x, *[centre] * is_inset, *(centre + move for move in moves)]
        sides = self.sim.run_each(points, runs, order=self.order, path=path)
        return sides if is_inset else [sides[0], *sides]

    def _parabolas(self, x: Array, pairs: list[tuple[int, int]], runs: int, path: int) -> "_Parabolas":
        """Through three points along each coordinate, and one more point for each pair."""
        (centre, shifts), region = self._stencil(x), self.sim.region
        steps = np.diag(shifts)
        # The third point lies behind the centre or, where a bound is in the way, two steps ahead.
        others = np.where((region.low <= centre - steps) & (centre - steps <= region.high), -1, 2)
        moves = [*shifts, *(others[:, None] * shifts), *(shifts[i] + shifts[j] for i, j in pairs)]
        here, middle, *moved = self._run(x, centre, moves, runs, path)
        changes = np.array([side.values[0] - middle.values[0] for side in moved])
        self._still = int((~changes.reshape(len(moves), runs, -1).any(axis=(0, 2))).sum())
        counts = np.atleast_1d((here.values[0] != np.median(here.values[0], axis=0)).sum(axis=0))
        self._varying = int(counts[counts > 0].min(initial=runs)) if counts.any() else 0
        ahead, third, diagonal = np.split(changes, [len(x), 2 * len(x)])
        step, other = (one.reshape(-1, *[1] * (changes.ndim - 1)) for one in (steps, others))
        bends, offset = (third / other - ahead) / ((other - 1) * step**2), x - centre
        slopes, crosses = ahead / step - bends * step + 2 * bends * offset.reshape(step.shape), {}
        for (i, j), both in zip(pairs, diagonal, strict=True):
            crosses[i, j] = cross = (both - ahead[i] - ahead[j]) / (steps[i] * steps[j])
            slopes[[i, j]] += np.outer(offset[[j, i]], cross)
        return _Parabolas(here.values[0], np.moveaxis(slopes, 0, -1), np.moveaxis(2 * bends, 0, -1), crosses)

    def _equations(self, x: Array, runs: int, path: int) -> tuple[float, Array, Array, Array]:
        """The mean loss, each run's residual, the mean Jacobian, and the diagonal of each run's."""
        if self.order:
            here = self.sim.run(x, runs, order=self.order, path=path)
            assert here.gradients is not None
            values, jacobians = here.values[0], here.gradients[0]
        elif self._has_formulas:
            values, jacobians, *_ = self._parabolas(x, [], runs, path)
            return 0.0, values, (mean := jacobians.mean(axis=0)), _diagonals(np.linalg.pinv(mean) @ jacobians)
        else:
            centre, shifts = self._stencil(x)
            here, middle, *moved = self._run(x, centre, shifts, runs, path)
            changes = np.stack([side.values[0] - middle.values[0] for side in moved], axis=-1)
            values, jacobians = here.values[0], changes / np.diag(shifts)
        return 0.0, values, jacobians.mean(axis=0), _diagonals(jacobians)

    def _objective(self, x: Array, runs: int, path: int) -> tuple[float, Array, Array, Array]:
        values, gradients, hessian, diagonals = (self._derivatives if self.order else self._differences)(x, runs, path)
        sign = self.sim.sign
        return sign * float(values.sum()) / len(values), sign * gradients, (hessian + hessian.T) * (sign / 2), diagonals

    def _derivatives(self, x: Array, runs: int, path: int) -> tuple[Array, Array, Array, Array]:
        """The simulator's own gradients, and their differences unless it has Hessians too."""
        centre, shifts = (x, np.zeros(0)) if self.order == 2 else self._stencil(x)
        here, middle, *moved = self._run(x, centre, shifts, runs, path)
        assert here.gradients is not None and middle.gradients is not None
        if self.order == 2 and here.hessians is not None:
            hessians = here.hessians[0]
            return here.values[0], here.gradients[0], hessians.sum(axis=0) / len(hessians), _diagonals(hessians)
        changes = np.array([side.gradients for side in moved])[:, 0] - middle.gradients[0]
        slopes, steps = changes.swapaxes(0, 1), np.diag(shifts)
        return here.values[0], here.gradients[0], changes.mean(axis=1) / steps[:, None], _diagonals(slopes) / steps

    def _differences(self, x: Array, runs: int, path: int) -> tuple[Array, Array, Array, Array]:
        found = self._parabolas(x, [] if self.thrifty else list(combinations(range(len(x)), 2)), runs, path)
        hessian = np.diag(found.bends.mean(axis=0))
        for (i, j), cross in found.crosses.items():
            hessian[i, j] = hessian[j, i] = cross.mean()
        return found.values, found.slopes, hessian, found.bends


class _Parabolas(NamedTuple):
    """Of each run, at x. The last axis of the derivatives is that of the coordinates."""

    values: Array
    slopes: Array
    bends: Array
    crosses: dict[tuple[int, int], Array]


def _diagonals(matrices: Array) -> Array:
    return matrices.diagonal(axis1=1, axis2=2)


def _secant_update(before: Visit, x: Array, gradient: Array, measured: Array) -> Array:
    """`measured` stands in where the loss does not curve upward between the two."""
    move, change = x - before.x, gradient - before.residual
    bent = before.jacobian @ move
    if not (move @ change > 0 and move @ bent > 0):
        return measured
    return np.asarray(
        before.jacobian + np.outer(change, change) / (move @ change) - np.outer(bent, bent) / (move @ bent)
    )
