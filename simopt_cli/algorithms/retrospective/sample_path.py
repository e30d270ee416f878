"""One sample-path problem: the average of a fixed set of runs, as a deterministic function of x."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from simopt_cli.arrays import Array, Moments
from simopt_cli.core.simulator import Simulator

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


class SamplePath:
    def __init__(self, sim: Simulator, size: int, method: str, scale: Array) -> None:
        """Without pathwise derivatives, differences narrow as the sample grows and averages out the jumps in a run."""
        self.sim, self.size, self.path = sim, size, sim.new_path()
        self.finds_root = "equations" in sim.offers
        self.order = 0 if method != "pathwise" else 2 if "hessians" in sim.offers else 1
        self.widths = scale * 0.2 / size ** (1 / 3)

    def visit(self, x: Array) -> Visit:
        piece = max(_PIECE // (self.sim.dimension + 1) ** 2, 1)
        residuals, loss, jacobian = None, 0.0, np.zeros((len(x), len(x)))
        for index, done in enumerate(range(0, self.size, piece)):
            runs = min(piece, self.size - done)
            derive = self._equations if self.finds_root else self._objective
            mean, each, slope = derive(x, runs, self.path + index)
            residuals = Moments.of(each).after(residuals)
            loss, jacobian = loss + mean * runs / self.size, jacobian + slope * runs / self.size
        assert residuals is not None
        merit = float(residuals.mean @ residuals.mean / 2) if self.finds_root else loss
        return Visit(x, merit, residuals.mean, jacobian, residuals.covariance)

    def _shifts(self, x: Array) -> Array:
        """One row for each coordinate, pointing to where there is room for two of them."""
        return np.diag(np.where(x + 2 * self.widths <= self.sim.region.high, self.widths, -self.widths))

    def _equations(self, x: Array, runs: int, path: int) -> tuple[float, Array, Array]:
        here = self.sim.run(x, runs, order=self.order, path=path)
        if self.order and here.gradients is not None:
            return 0.0, here.values[0], here.gradients[0].mean(axis=0)
        changes = [
            (self.sim.run(x + shift, runs, path=path).values[0] - here.values[0]).mean(axis=0) / shift.sum()
            for shift in self._shifts(x)
        ]
        return 0.0, here.values[0], np.column_stack(changes)

    def _objective(self, x: Array, runs: int, path: int) -> tuple[float, Array, Array]:
        sim, sign = self.sim, self.sim.sign
        here = sim.run(x, runs, order=self.order, path=path)
        if not self.order or here.gradients is None:
            gradients, hessian = self._differences(x, here.values[0], runs, path)
        elif self.order == 2 and here.hessians is not None:
            gradients, hessian = here.gradients[0], here.hessians[0].mean(axis=0)
        else:
            gradients, shifts = here.gradients[0], self._shifts(x)
            moved = np.array([sim.run(x + shift, runs, order=1, path=path).gradients for shift in shifts])
            hessian = (moved[:, 0] - gradients).mean(axis=1) / shifts.sum(axis=1, keepdims=True)
        return sign * float(here.values.mean()), sign * gradients, sign * (hessian + hessian.T) / 2

    def _differences(self, x: Array, centre: Array, runs: int, path: int) -> tuple[Array, Array]:
        """A parabola through three points along each coordinate, and one more point for each pair."""

        def change(shift: Array) -> Array:
            return np.asarray(self.sim.run(x + shift, runs, path=path).values[0] - centre)

        shifts, region = self._shifts(x), self.sim.region
        ahead = [change(shift) for shift in shifts]
        gradients, hessian = np.empty((runs, len(x))), np.empty((len(x), len(x)))
        for i, shift in enumerate(shifts):
            step, other = shift[i], -1 if region.low[i] <= x[i] - shift[i] <= region.high[i] else 2
            bend = (change(other * shift) / other - ahead[i]) / ((other - 1) * step**2)
            gradients[:, i], hessian[i, i] = ahead[i] / step - bend * step, 2 * bend.mean()
        for i, j in combinations(range(len(x)), 2):
            both = change(shifts[i] + shifts[j]) - ahead[i] - ahead[j]
            hessian[i, j] = hessian[j, i] = both.mean() / (shifts[i, i] * shifts[j, j])
        return gradients, hessian
