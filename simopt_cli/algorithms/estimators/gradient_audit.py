"""Tests a model's own gradient as an estimator of its mean's, at the start and again as x moves."""

from dataclasses import dataclass

import numpy as np

from simopt_cli.algorithms.estimators.differences import simulated_quotients
from simopt_cli.arrays import Array, Theta
from simopt_cli.core.simulator import Simulator
from simopt_cli.stats.jumps import has_jump

_CHECKED_RUNS = 3
# A search for jumps follows this many runs, or one for each so many calls made.
FEWEST_FOLLOWED, CALLS_PER_FOLLOWED, MOST_FOLLOWED = 8, 60, 200
# The next is due when the calls have grown by this factor.
_SPACING = 2.5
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
        x = np.clip(sim.x, sim.region.low + 2 * widths, sim.region.high - 2 * widths)
        claimed = sim.run(x, _CHECKED_RUNS, theta, 1, path).gradients
        seen = simulated_quotients(sim, x, widths[None], "central", path, _CHECKED_RUNS, theta)[0]
        errors = np.abs((claimed - seen) * scale)[0].reshape(_CHECKED_RUNS, -1).max(axis=1)
        if np.median(errors) <= 2e-3 * np.abs(seen * scale).max():
            return True
    return False


def _jumps_between(sim: Simulator, first: Array, second: Array, theta: Theta | None, runs: int) -> bool:
    """Each run follows a line of its own, from one side of the first point to the other side of the second."""
    offsets = 0.45 * sim.rng.choice([-1, 1], (runs, len(first)))
    starts = np.array([sim.region.project(x) for x in first - offsets * sim.region.scale(first)])
    moves = np.array([sim.region.project(x) for x in second + offsets * sim.region.scale(second)]) - starts
    paths = np.array([sim.new_path() for _ in range(runs)])

    def line(positions: Array, chosen: Array) -> tuple[Array, Array]:
        points = sim.region.clip(starts[chosen] + positions[:, None] * moves[chosen])
        sides = sim.run_each(points, 1, theta, 1, paths[chosen].tolist())
        gradients = np.array([side.gradients for side in sides]).reshape(len(points), -1)
        return np.array([side.values.item() for side in sides]), (gradients * moves[chosen]).sum(axis=1)

    return has_jump(line, runs)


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
        if not sim.is_foreign or sim.calls < _SPACING * self.calls:
            return "pathwise"
        jumps = _jumps_between(sim, self.x, x, theta, followed_for(sim.calls))
        self.x, self.calls = x, sim.calls
        return _chosen(sim, "central", _JUMPS) if jumps else "pathwise"
