"""Deterministic solvers of a retrospective problem. They differ only in the direction that they search along."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simopt_cli.algorithms.retrospective.sample_path import SamplePath, Visit
from simopt_cli.arrays import Array
from simopt_cli.space.polytope import tangents
from simopt_cli.space.region import Region

_HALVINGS = 12


@dataclass
class Local:
    """A convex quadratic model of the merit in the directions that no constraint holds."""

    # The normals of those that hold x, as rows; which of them are equalities; and the other directions, as columns.
    held: Array
    is_equality: Array
    free: Array
    slope: Array
    # The curvature's eigenvalues, and its eigenvectors as columns.
    bends: Array
    axes: Array
    # False where the guard had to act: the Hessian is not positive definite, or the Jacobian is singular.
    regular: bool

    @classmethod
    def at(cls, visit: Visit, region: Region, finds_root: bool, reach: float) -> "Local":
        residual, jacobian = visit.weights * visit.residual, visit.weights[:, None] * visit.jacobian
        slope, curvature = (jacobian.T @ residual, jacobian.T @ jacobian) if finds_root else (residual, jacobian)
        held, is_equality = region.holding(visit.x, slope)
        free = tangents(held)
        slope, (values, vectors) = slope @ free, np.linalg.eigh(free.T @ curvature @ free)
        regular = bool((values > 1e-14 * np.abs(values).max(initial=0)).all())
        # The guard: turn negative curvature round, and let no direction's step pass `reach`.
        guarded = np.maximum(np.abs(values), np.abs(slope @ vectors) / reach + 1e-300)
        return cls(held, is_equality, free, slope, guarded, vectors, regular and not (len(held) and finds_root))

    def spread(self, step: Array) -> Array:
        return np.asarray(self.free @ step)

    def moved(self, x: Array, step: Array, region: Region, is_newtons: bool) -> Array:
        """Under linear constraints, only a projection in the step's own metric is sure to go downhill."""
        if region.linear is None or not self.free.size:
            return region.clip(x + step)
        root = self.free @ self.axes / (np.sqrt(self.bends) if is_newtons else 1)
        found = region.sides.nearest(x + step, root / np.abs(root).max() * np.abs(step).max())
        return region.project(x + step if found is None else found)


def newton(local: Local, _iteration: int) -> Array:
    # A direction whose curvature is lost in rounding gets no step.
    known = local.bends > 1e-15 * local.bends.max(initial=0)
    return local.spread(-local.axes @ (known * (local.slope @ local.axes) / local.bends))


def gradient_descent(local: Local, _iteration: int) -> Array:
    """Steepest descent, as far as is best for the model."""
    unit = local.slope / (np.linalg.norm(local.slope) or 1)
    return local.spread(-local.slope / (local.bends @ (unit @ local.axes) ** 2 or 1))


def diminishing(local: Local, iteration: int) -> Array:
    """The error falls only as 1 / iteration."""
    return newton(local, iteration) / (iteration + 1)


# Name -> (direction, its rate of convergence).
SOLVERS: dict[str, tuple[Callable[[Local, int], Array], str]] = {
    "newton": (newton, "polynomial"),
    "gradient_descent": (gradient_descent, "linear"),
    "diminishing": (diminishing, "sublinear"),
}


@dataclass
class Solution:
    visit: Visit
    local: Local
    solved: bool

    def covariance(self) -> Array:
        """Theorem 4: that of sqrt(m) (X - x*), as J^-1 noise J^-T. A direction that a constraint holds has none."""
        free, visit = self.local.free, self.visit
        if not self.local.regular:
            return np.full_like(visit.jacobian, np.nan)
        inverse = free @ np.linalg.inv(free.T @ visit.jacobian @ free) @ free.T
        return np.asarray(inverse @ visit.noise @ inverse.T)


def solve(
    path: SamplePath, visit: Visit, solver: str, tolerance: Callable[[Solution], float], reach: float, most_steps: int
) -> Solution:
    """Stops by section 6.2: when the Newton step, which estimates the distance to the solution, is within tolerance."""
    region = path.sim.region
    for iteration in range(1, most_steps + 2):
        local = Local.at(visit, region, path.finds_root, reach)
        solution = Solution(visit, local, local.regular)
        distance = float(np.linalg.norm(newton(local, iteration)))
        if distance < 0.99 * reach and distance <= max(tolerance(solution), 1e-13 * reach):
            return solution
        direction, is_newtons = SOLVERS[solver][0](local, iteration), solver != "gradient_descent"
        better = _backtrack(path, visit, local, direction, is_newtons) if iteration <= most_steps else None
        if better is None:
            break
        reach *= 2 if np.linalg.norm(better.x - visit.x) > 0.9 * reach else 1
        visit = better
    return Solution(visit, local, False)


def unfinished(path: SamplePath, reach: float) -> Array:
    """The best point that was visited or, if that is the first, a short step from it."""
    best = min(path.visits, key=lambda visit: visit.merit)
    if best is not path.visits[0]:
        return best.x
    local = Local.at(best, path.sim.region, path.finds_root, reach / 4)
    return local.moved(best.x, gradient_descent(local, 1) / (2 * len(path.visits)), path.sim.region, is_newtons=False)


def _backtrack(path: SamplePath, visit: Visit, local: Local, direction: Array, is_newtons: bool) -> Visit | None:
    """Armijo's rule along the projected direction.

    Close to the solution a decrease is lost in rounding, or in the error of differences. So a short step that
    halves the residual is taken too.
    """
    for halving in range(_HALVINGS):
        x = local.moved(visit.x, direction / 2**halving, path.sim.region, is_newtons)
        if np.array_equal(x, visit.x):
            return None
        trial = path.visit(x)
        expected = -float(local.spread(local.slope) @ (x - visit.x))
        if trial.merit < visit.merit - 1e-4 * max(expected, 0):
            return trial
        after, before = (np.linalg.norm(one.weights * one.residual @ local.free) for one in (trial, visit))
        fine = np.abs(x - visit.x) <= (path.widths if not path.order else 1e-3 * path.widths)
        if after <= before / 2 and local.regular and fine.all():
            return trial
    return None
