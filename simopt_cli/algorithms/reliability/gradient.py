"""The slope of an event's probability in a decision, from the runs in the event.

They are made again, on the same normals, a step to either side. To first order, as many runs enter the event on one
side as leave it on the other. So the slope of the logarithm is the rate of leaving below, less that above.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simopt_cli.algorithms.reliability.steered_runs import EventSampler, evenly
from simopt_cli.algorithms.reliability.tail import Tail
from simopt_cli.arrays import Array
from simopt_cli.stats.estimate import Estimate

PILOT, LEAVING = 16, (0.35, 0.75)  # the runs that find the step, and the shares of them that may leave at it
FEWEST_CALLS = 8 * PILOT
SHORTEST, LONGEST = 2**-7, 0.25  # steps, in the decision's size; over a longer one the slope may turn unseen
LEAST_SIZE = 0.2  # of the width of its bounds
HALVINGS = 14  # of the step, until half of it has about half the effect
BENT, CLEAR = 0.6, 0.75  # an extrapolation by this share errs by under 8%; one of two standard errors is no noise


class Rate(NamedTuple):
    """At which runs leave the event."""

    value: float
    # What each lineage adds to its error, and what one more run that left would.
    shares: Array
    grain: float


@dataclass
class _Steps:
    sampler: EventSampler
    tail: Tail
    place: int

    def allows(self, step: float) -> bool:
        point, sim = self._moved(step), self.sampler.sim
        return bool((sim.region.project(point) == point).all() and sim.statement.feasible_set.allows(point))

    def _moved(self, step: float) -> Array:
        return np.asarray(self.sampler.x + step * np.eye(len(self.sampler.x))[self.place])

    def leave(self, rows: Array, step: float) -> Array:
        """Where there is no room, the change of each score on the other side is mirrored."""
        runs, is_allowed = self.tail.runs[rows], self.allows(step)
        if not len(rows):
            return np.zeros(0, dtype=bool)
        scores = self.sampler.scores_at(self._moved(step if is_allowed else -step)[None], runs)[0]
        return np.asarray((scores if is_allowed else 2 * runs.scores - scores) <= 0)

    def sample(self, count: int) -> tuple[Array, Array]:
        """Rows and their weights. In order of their scores, since those mostly decide which of them leave."""
        order = self.tail.runs.scores.argsort()
        rows, counts = np.unique(order[evenly(self.tail.weights[order], count, self.sampler.rng)], return_counts=True)
        return rows, counts / count

    def pilot(self, step: float, longest: float, end: float) -> tuple[float, Array]:
        """A step, with the shares that leave below and above. It is found from a short one, which any model takes."""
        (rows, weights), has_shrunk = self.sample(PILOT), False
        for attempt in range(HALVINGS, -1, -1):
            shares = np.array([weights @ self.leave(rows, side * step) for side in (-1, 1)])
            has_shrunk |= (is_long := shares.max() > LEAVING[1])
            other = (
                step / 2 ** (1 + (shares.max() > 0.999))
                if is_long
                else min(step * 2 ** (1 + (shares.max() < 0.15)), longest)
            )
            is_short = shares.max() < LEAVING[0] and not has_shrunk and other > step
            can_go_on = attempt and self.sampler.sim.calls < end and (self.allows(other) or self.allows(-other))
            if not ((is_long or is_short) and can_go_on):
                break
            step = other
        return step, shares

    def rate(self, step: float, runs: int) -> Rate | None:
        """None if it has no limit as the step shrinks."""
        rows, weights = self.sample(runs)
        lineages, count = self.tail.lineages[rows], len(self.tail.shares)
        left = self.leave(rows, step)
        for _ in range(HALVINGS):
            if left.sum() > self.sampler.left:
                break
            early = left.copy()
            early[left] = self.leave(rows[left], step / 2)
            (whole, of_whole), (half, of_half) = (_hazard(one, weights) for one in (left, early))
            # Richardson's extrapolation doubles the noise, so it counts as far as it is clear of that.
            gap, of_gap = 4 * half - 2 * whole, np.bincount(lineages, 4 * of_half - 2 * of_whole, count)
            clear = 1 - of_gap @ of_gap / gap**2 if gap else 0
            if whole < math.inf and (abs(gap) <= BENT * whole or (clear < CLEAR and half < whole)):
                shares = np.bincount(lineages, of_whole, count) + max(clear, 0.5) * of_gap
                return Rate((whole + max(clear, 0) * gap) / abs(step), shares / abs(step), 1 / len(rows) / abs(step))
            step, left = step / 2, early
        return None


def _hazard(left: Array, weights: Array) -> tuple[float, Array]:
    """With the influence of each run."""
    share = float(weights @ left)
    return (-math.log1p(-share), weights * (left - share) / (1 - share)) if share < 1 - 1e-9 else (math.inf, weights)


def gradient(sampler: EventSampler, tail: Tail, place: int, calls: int) -> Estimate | None:
    """None if the decision cannot move alone, if the calls are too few, or if any step makes runs leave."""
    sim, steps, end = sampler.sim, _Steps(sampler, tail, place), sampler.sim.calls + calls
    size, width = sim.region.scale(sampler.x)[place], sim.region.width[place]
    # Zero says nothing of a decision's size.
    longest = LONGEST * max(size, LEAST_SIZE * width if math.isfinite(width) else (not sampler.x[place]) / SHORTEST**2)
    if calls < FEWEST_CALLS or not (steps.allows(SHORTEST * size) or steps.allows(-SHORTEST * size)):
        return None
    step, leaving = steps.pilot(SHORTEST * size, longest, end - 2 * calls / 3)
    # A side on which none leaves needs few runs. Those that leave are made again.
    needs, rates = leaving + 0.05, []
    for side, count in zip((-1, 1), (end - sim.calls) * needs / (needs @ (1.1 + 1.5 * needs)), strict=True):
        if max(count, 1) > sampler.left or not (rate := steps.rate(side * step, max(int(count), 1))):
            return None
        rates.append(rate)
    (below, above), probability = rates, tail.estimate
    slope, shares = below.value - above.value, below.shares - above.shares
    noise = probability.value * math.hypot(*shares, 2 * below.grain, 2 * above.grain)
    stderr, relative = math.hypot(noise, slope * probability.stderr), probability.stderr / probability.value
    # As the probability's own interval does, it reaches further away from zero.
    skewness = min(relative, 1) / 2 * slope * probability.stderr / stderr
    return Estimate(slope * probability.value, stderr, freedom=probability.freedom, skewness=skewness)
