"""Tests a model's own gradient as an estimator of its mean's, at the start and again as x moves."""

from dataclasses import dataclass

import numpy as np

from simopt_cli.algorithms.estimators.differences import simulated_quotients
from simopt_cli.arrays import Array, Theta
from simopt_cli.core.simulator import Simulator
from simopt_cli.stats.jumps import Line, has_jump

_CHECKED_RUNS = 3
# A search for jumps follows this many runs, or one for each so many calls made.
FEWEST_FOLLOWED, CALLS_PER_FOLLOWED, MOST_FOLLOWED = 8, 60, 200
# The next is due when the calls have grown by this factor.
SPACING = 2.5
# A share of a line over which a difference is a slope, unless that is this many times the range of the outputs.
_NARROW, _STEEPEST = 1e-7, 1e4
_WRONG_SLOPE = "disagrees with differences on the same random numbers"
_JUMPS = "misses jumps in the output, such as a fixed penalty or a sale that happens or not, and is wrong for the mean"


def followed_for(calls: float) -> int:
    return int(min(max(calls // CALLS_PER_FOLLOWED, FEWEST_FOLLOWED), MOST_FOLLOWED))


def gradient_fault(sim: Simulator, theta: Theta | None, followed: int = FEWEST_FOLLOWED) -> str | None:
    """What is wrong with the model's gradient about the start, if anything."""
    if not _matches_differences(sim, theta):
        return _WRONG_SLOPE
    return _JUMPS if _jumps_between(sim, sim.x, sim.x, theta, followed) else None


def _matches_differences(sim: Simulator, theta: Theta | None) -> bool:
    """Run by run, and by a majority, since a run may have a kink right there. Narrower ones get a second chance."""
    path, scale = sim.new_path(), sim.region.scale(sim.x)
    for widths in (1e-4 * scale, 1e-7 * scale):
        x, widths = sim.view.inset(sim.x, widths)
        x = np.clip(x, sim.region.low + 2 * widths, sim.region.high - 2 * widths)
        claimed = sim.run(x, _CHECKED_RUNS, theta, 1, path).gradients
        seen = simulated_quotients(sim, x, widths[None], "central", path, _CHECKED_RUNS, theta)[0]
        errors = np.abs((claimed - seen) * scale)[0].reshape(_CHECKED_RUNS, -1).max(axis=1)
        if np.median(errors) <= 2e-3 * np.abs(seen * scale).max():
            return True
    return False


def _jumps_between(sim: Simulator, first: Array, second: Array, theta: Theta | None, runs: int) -> bool:
    """Each run follows a line of its own, from one side of the first point to the other side of the second."""
    return has_jump(_lines(sim, first, second, (0.45, 0.45), runs, theta, order=1), runs)


def jumps_near(sim: Simulator, x: Array, runs: int) -> bool:
    """Whether a run's output jumps about x. It needs no gradient."""
    # Mostly to one side, since about an optimum a jump down and one up would cancel.
    values_at, spans = _lines(sim, x, x, (0.05, 0.4), runs, None, order=0), list[float]()

    def line(positions: Array, chosen: Array) -> tuple[Array, Array]:
        inward = np.where(positions < 0.5, _NARROW, -_NARROW)
        here, beside = np.split(values_at(np.append(positions, positions + inward), np.tile(chosen, 2))[0], 2)
        spans.append(float(np.ptp(here)))
        # Where the random numbers do not stay in step, even so short a move makes a jump, and is no slope.
        return here, np.where(np.abs(beside - here) > _STEEPEST * _NARROW * spans[0], 0, (beside - here) / inward)

    return has_jump(line, runs)


def _lines(
    sim: Simulator, first: Array, second: Array, reach: tuple[float, float], runs: int, theta: Theta | None, order: int
) -> Line:
    """They go these shares of the scale beyond the points. Their slopes are zeros unless the `order` is 1."""
    offsets = sim.rng.choice([-1, 1], (runs, len(first)))
    starts = np.array([sim.region.project(x) for x in first - reach[0] * offsets * sim.region.scale(first)])
    moves = np.array([sim.region.project(x) for x in second + reach[1] * offsets * sim.region.scale(second)]) - starts
    paths = np.array([sim.new_path() for _ in range(runs)])

    def line(positions: Array, chosen: Array) -> tuple[Array, Array]:
        points = sim.region.clip(starts[chosen] + positions[:, None] * moves[chosen])
        sides = sim.run_each(points, 1, theta, order, paths[chosen].tolist())
        gradients = np.array([side.gradients if order else 0 for side in sides]).reshape(len(points), -1)
        return np.array([side.values.item() for side in sides]), (gradients * moves[chosen]).sum(axis=1)

    return line


def choose_method(sim: Simulator, method: str, theta: Theta | None = None, followed: int = FEWEST_FOLLOWED) -> str:
    """`auto` is the simulator's own gradient if it has one that passes the tests, else central differences."""
    if method != "auto":
        return method
    if "gradients" not in sim.offers:
        return _chosen(sim, "central")
    fault = gradient_fault(sim, theta, followed) if sim.is_foreign else None
    return _chosen(sim, "central" if fault else "pathwise", fault)


def _chosen(sim: Simulator, method: str, fault: str | None = None) -> str:
    if fault:
        sim.warn(f"the model's gradient {fault}, so differences are used")
    sim.choose("gradient", method)
    return method


@dataclass
class GradientAudit:
    """For a search that relies on a gradient which `auto` chose."""

    sim: Simulator
    # Where it was last made, and the calls by then.
    x: Array
    calls: int = 0

    def method_at(self, x: Array, theta: Theta | None = None) -> str:
        sim = self.sim
        self.calls = self.calls or sim.calls
        if not sim.is_foreign or sim.calls < SPACING * self.calls:
            return "pathwise"
        jumps = _jumps_between(sim, self.x, x, theta, followed_for(sim.calls))
        self.x, self.calls = x, sim.calls
        return _chosen(sim, "central", _JUMPS) if jumps else "pathwise"
