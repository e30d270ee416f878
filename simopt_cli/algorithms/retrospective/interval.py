"""The standard error of a retrospective solution: Theorem 4's, with what that leaves out at a finite sample size."""

import numpy as np

from simopt_cli.algorithms.estimators.gradient_audit import SPACING, followed_for, jumps_near
from simopt_cli.algorithms.retrospective.sample_path import Visit
from simopt_cli.algorithms.retrospective.solvers import Solution, newton
from simopt_cli.arrays import Array
from simopt_cli.core.simulator import Simulator
from simopt_cli.space.polytope import tangents
from simopt_cli.stats.estimate import lengthening, mean_of, student

# An earlier Jacobian that is off by more than this factor comes from another place.
_ALIKE = 3.0
_FEWEST_MOVING = 5
# A measured error of a Jacobian beyond this share is noise, since the differences would have been narrowed.
_MOST_SLOPE_ERROR = 0.25
# A run's slope is this many times as far from the usual one as most are, if it spans a jump.
_OUTLYING = 100.0
# Failed solves are many if they are this share of all. Sound runs often have one.
_MANY_FAILED = 0.2
# The chance that noise alone passes for a slope that holds x on a bound. Small, since x then has no error.
_FALSELY_HELD = 0.001
# A tuned solve adds about half to the calls. One that multiplies them by this is not going to end.
_STUCK = 3
_JUMPS = (
    "x has no interval, since the output jumps near it and the method's interval needs runs that are continuous in x; "
    "use `algorithm: auto`, which suits such a model"
)
_FAILING = "x has no interval, since many inner solves failed, as they do where the output jumps; use `algorithm: auto`"
_SPARSE = "x has no interval, since hardly any run changes with x there; raise the budget, or use `algorithm: auto`"
_ALIKE_RUNS = "x has no interval, since nearly all runs gave the same there; raise the budget"
_TOO_WIDE = "x has no interval, since the last differences stepped over a narrow feature; raise the budget"
_FLAT = (
    "x has no interval, since it lies on a constraint where the objective is flat within the noise; raise the budget"
)
_FOR_EQUATIONS = "; check that the equations have one root within the bounds, start nearer to it, or raise the budget"
_UNSETTLED = "x has no interval, since the next solve used up the budget and did not settle; use `algorithm: auto`"


def for_problem(warning: str, sim: Simulator) -> str:
    """`auto` is no remedy for equations."""
    return warning.rpartition(";")[0] + _FOR_EQUATIONS if "equations" in sim.offers else warning


class Interval:
    def __init__(self, sim: Simulator) -> None:
        self._sim, self._jacobian, self._runs = sim, np.zeros(0), 0
        self.has_jumps, self._tested_at = False, 0
        self._failed: list[bool] = []
        # Why the latest solution has no interval.
        self._warning: str | None = None

    def look_for_jumps(self, solution: Solution) -> None:
        """Again each time the calls have grown enough; sooner and harder if the solve looks like one among jumps."""
        # A root's interval needs no continuous runs, since its differences are only behind the Jacobian.
        if self.has_jumps or "equations" in self._sim.offers:
            return
        calls, visit = self._sim.calls, solution.visit
        deviations = np.abs(visit.runs - np.median(visit.runs, axis=0))
        has_outliers = (deviations.max(axis=0) > _OUTLYING * np.quantile(deviations, 0.75, axis=0)).any()
        is_suspect = has_outliers or not solution.solved or any(self._failed) or visit.moving < len(visit.runs) / 2
        if calls >= SPACING ** (0.5 if is_suspect else 1) * self._tested_at:
            followed = followed_for(calls if is_suspect else calls / 3)
            self.has_jumps, self._tested_at = jumps_near(self._sim, visit.x, followed), calls

    def is_stuck(self, calls_before: int) -> bool:
        """Of a tuned solve that the budget ended. If so, the solution before it loses its interval."""
        if is_stuck := self._sim.calls > _STUCK * calls_before:
            self._warning = self._warning or _UNSETTLED
        return is_stuck

    def warn(self) -> None:
        if self._warning:
            self._sim.warn(for_problem(self._warning, self._sim))

    def errors(self, solution: Solution, size: int, gradient_bias: Array) -> tuple[Array, Array]:
        """The noise, and the bias.

        A Jacobian from differences rests on the few runs with a kink close by, so the iterations pool theirs.
        """
        slope_error = 0.0
        if "equations" in self._sim.offers:  # their differences are behind the Jacobian alone, which scales the error
            slopes = np.maximum(np.abs(solution.visit.jacobian).max(axis=0), gradient_bias / _MOST_SLOPE_ERROR)
            slope_error, gradient_bias = (gradient_bias / np.maximum(slopes, 1e-300)).max(), 0 * gradient_bias
        free = _not_surely_held(solution, size, gradient_bias)
        jacobian = _less_size_bias(solution.visit, free, size)
        is_sparse = self._sim.is_foreign and solution.visit.moving < min(_FEWEST_MOVING, len(solution.visit.runs) / 2)
        criteria = self._sim.statement.criteria
        # A rare event may decide a statistic or an equation, and the few runs that met it do not tell its noise.
        is_decided_by_few = (criteria.block > 1 or bool(criteria.equations)) and solution.visit.varying < _FEWEST_MOVING
        # A small sample with no event is flat, or may have no root, and its failure says nothing of later ones.
        is_excused = is_sparse or bool(criteria.equations)
        self._failed.append(self._sim.is_foreign and not (solution.solved or is_excused))
        reasons = {
            _JUMPS: self.has_jumps,
            _FAILING: sum(self._failed) >= _MANY_FAILED * len(self._failed),
            _SPARSE: is_sparse,
            _ALIKE_RUNS: is_decided_by_few and self._sim.may_hide_noise,
            _TOO_WIDE: np.isnan(gradient_bias).any(),
            _FLAT: free.size > solution.local.free.size and np.linalg.eigvalsh(free.T @ jacobian @ free)[0] <= 0,
        }
        self._warning = next((text for text, holds in reasons.items() if holds), None)
        if self._warning or not (solution.solved if self._sim.is_foreign else solution.local.regular):
            return np.full(len(free), np.nan), np.zeros(len(free))
        norms = sorted(float(np.linalg.norm(one)) for one in (jacobian, self._jacobian))
        self._runs = size + self._runs * (norms[1] < _ALIKE * norms[0])
        self._jacobian = (
            jacobian if self._runs == size else self._jacobian + (jacobian - self._jacobian) * size / self._runs
        )
        inverse, runs = _inverse_within(self._jacobian, free), solution.visit.runs
        # So that 1.96 of them reach as far as the longer side of a mean's interval would.
        skewness = np.where(free.any(axis=1), mean_of(inverse @ runs.T).skewness, 0) * np.sqrt(len(runs) / size)
        # The pooled Jacobian's own error scales the standard error, and so costs degrees of freedom (Satterthwaite).
        relative_variance = _relative_variances(inverse, solution.visit, self._runs)
        freedom = np.maximum(1 / (1 / max(size - 1, 1) + 2 * relative_variance), 1)
        factor = lengthening(np.abs(skewness)) * student(freedom) / student(np.inf) / (1 - slope_error)
        variances = factor**2 * _variances(inverse, solution) / size + newton(solution.local, 1) ** 2
        return np.sqrt(variances), np.abs(inverse) @ gradient_bias


def _relative_variances(inverse: Array, visit: Visit, runs: int) -> Array:
    """Of the diagonal of a Jacobian's inverse, if the Jacobian comes from this many runs."""
    return np.asarray(((1 if visit.is_relative else np.diag(inverse)) * np.sqrt(visit.jacobian_noise / runs)) ** 2)


def _less_size_bias(visit: Visit, free: Array, size: int) -> Array:
    """A sample's solution tends to lie where its kinks crowd, which raises the Jacobian by its relative variance."""
    excess = np.sqrt(1 + _relative_variances(_inverse_within(visit.jacobian, free), visit, size))
    return np.asarray(visit.jacobian / np.outer(excess, excess))


def _not_surely_held(solution: Solution, size: int, gradient_bias: Array) -> Array:
    """Directions, as columns. Noise may push x onto a constraint, whose multiplier then lies near 0."""
    visit, local = solution.visit, solution.local
    of_residual = np.linalg.pinv(local.held.T)
    multipliers = of_residual - of_residual @ visit.jacobian @ _inverse_within(visit.jacobian, local.free)
    doubt = student(size - 1, _FALSELY_HELD) * np.sqrt(_variances(multipliers, solution) / size)
    is_doubted = np.abs(of_residual @ visit.residual) < doubt + np.abs(multipliers) @ gradient_bias
    return tangents(local.held[local.is_equality | ~is_doubted])


def _inverse_within(jacobian: Array, free: Array) -> Array:
    return np.asarray(free @ np.linalg.pinv(free.T @ jacobian @ free) @ free.T)


def _variances(weights: Array, solution: Solution) -> Array:
    """Of one run's residual, times these weights."""
    return np.asarray(np.abs(np.diag(weights @ solution.visit.noise @ weights.T)))
