"""One retrospective sample-path problem: the average of a fixed set of runs, as a deterministic function of x."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.core.simulator import Simulator
from simopt_cli.stats.moments import Moments

# Numbers held at once. A larger sample is drawn again from its seed, piece by piece.
_PIECE = 100_000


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
    # How many of those runs change with x.
    moving: int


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
        self._still = 0
        self.widths = scale * width_share(size)

    def visit(self, x: Array) -> Visit:
        piece = max(_PIECE // (self.sim.dimension + 1) ** 2, 1)
        residuals, loss, jacobian, scatter = None, 0.0, np.zeros((len(x), len(x))), np.zeros(len(x))
        for index, done in enumerate(range(0, self.size, piece)):
            runs = min(piece, self.size - done)
            derive = self._equations if self.finds_root else self._objective
            mean, each, slope, diagonals = derive(x, runs, self.path + index)
            residuals = Moments.of(each).after(residuals)
            loss, jacobian = loss + mean * runs / self.size, jacobian + slope * runs / self.size
            scatter += diagonals.var(axis=0) * runs / self.size
        assert residuals is not None
        merit = float(residuals.mean @ residuals.mean / 2) if self.finds_root else loss
        if self.thrifty and self.visits and not self.order:
            jacobian = _secant_update(self.visits[-1], x, residuals.mean, jacobian)
        self.visits.append(
            Visit(x, merit, residuals.mean, jacobian, residuals.covariance, scatter, each, len(each) - self._still)
        )
        return self.visits[-1]

    def _shifts(self, x: Array) -> Array:
        """One row for each coordinate, pointing to where there is room for two of them."""
        return np.diag(np.where(x + 2 * self.widths <= self.sim.region.high, self.widths, -self.widths))

    def _equations(self, x: Array, runs: int, path: int) -> tuple[float, Array, Array, Array]:
        """The mean loss, each run's residual, the mean Jacobian, and the diagonal of each run's."""
        shifts = self._shifts(x)
        here, *moved = self.sim.run_each([x] if self.order else [x, *(x + shifts)], runs, order=self.order, path=path)
        if self.order and here.gradients is not None:
            return 0.0, here.values[0], here.gradients[0].mean(axis=0), _diagonals(here.gradients[0])
        changes, steps = [side.values[0] - here.values[0] for side in moved], np.diag(shifts)
        jacobian = np.column_stack([change.mean(axis=0) for change in changes]) / steps
        return 0.0, here.values[0], jacobian, _diagonals(np.stack(changes, axis=1)) / steps

    def _objective(self, x: Array, runs: int, path: int) -> tuple[float, Array, Array, Array]:
        values, gradients, hessian, diagonals = (self._derivatives if self.order else self._differences)(x, runs, path)
        sign = self.sim.sign
        return sign * float(values.mean()), sign * gradients, sign * (hessian + hessian.T) / 2, sign * diagonals

    def _derivatives(self, x: Array, runs: int, path: int) -> tuple[Array, Array, Array, Array]:
        """The simulator's own gradients, and their differences unless it has Hessians too."""
        shifts = self._shifts(x)
        points = [x] if self.order == 2 else [x, *(x + shifts)]
        here, *moved = self.sim.run_each(points, runs, order=self.order, path=path)
        assert here.gradients is not None
        if self.order == 2 and here.hessians is not None:
            return here.values[0], here.gradients[0], here.hessians[0].mean(axis=0), _diagonals(here.hessians[0])
        changes = np.array([side.gradients for side in moved])[:, 0] - here.gradients[0]
        slopes, steps = changes.swapaxes(0, 1), np.diag(shifts)
        return here.values[0], here.gradients[0], changes.mean(axis=1) / steps[:, None], _diagonals(slopes) / steps

    def _differences(self, x: Array, runs: int, path: int) -> tuple[Array, Array, Array, Array]:
        """A parabola through three points along each coordinate, and one more point for each pair."""
        shifts, region = self._shifts(x), self.sim.region
        pairs = [] if self.thrifty else list(combinations(range(len(x)), 2))
        steps = np.diag(shifts)
        # The third point lies behind x or, where a bound is in the way, two steps ahead.
        others = np.where((region.low <= x - steps) & (x - steps <= region.high), -1, 2)
        moves = [*shifts, *(others[:, None] * shifts), *(shifts[i] + shifts[j] for i, j in pairs)]
        here, *moved = self.sim.run_each([x, *(x + move for move in moves)], runs, path=path)
        changes = np.array([side.values[0] - here.values[0] for side in moved])
        self._still = int((~changes.any(axis=0)).sum())
        ahead, third, diagonal = np.split(changes, [len(x), 2 * len(x)])
        (gradients, diagonals), hessian = np.empty((2, runs, len(x))), np.zeros((len(x), len(x)))
        for i, (step, other) in enumerate(zip(steps, others, strict=True)):
            bend = (third[i] / other - ahead[i]) / ((other - 1) * step**2)
            gradients[:, i], hessian[i, i] = ahead[i] / step - bend * step, 2 * bend.mean()
            diagonals[:, i] = 2 * bend
        for (i, j), both in zip(pairs, diagonal, strict=True):
            hessian[i, j] = hessian[j, i] = (both - ahead[i] - ahead[j]).mean() / (steps[i] * steps[j])
        return here.values[0], gradients, hessian, diagonals


def _diagonals(matrices: Array) -> Array:
    return np.diagonal(matrices, axis1=1, axis2=2)


def _secant_update(before: Visit, x: Array, gradient: Array, measured: Array) -> Array:
    """`measured` stands in where the loss does not curve upward between the two."""
    move, change = x - before.x, gradient - before.residual
    bent = before.jacobian @ move
    if not (move @ change > 0 and move @ bent > 0):
        return measured
    return np.asarray(
        before.jacobian + np.outer(change, change) / (move @ change) - np.outer(bent, bent) / (move @ bent)
    )
