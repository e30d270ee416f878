"""Diagnoses from a survey how much is left to gain near a solution."""

from dataclasses import dataclass, replace

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.scoring.diagnosis.survey import Line, Survey
from simopt_cli.stats.constraints import Verdict
from simopt_cli.stats.estimate import Estimate
from simopt_cli.stats.jackknife import jackknifed, subsets

_GROUPS = 8
# A rise of this many times the smallest change on its line is a penalty, and says only "not here".
_WALL = 1e5
# A parabola is not bent by a point that is higher than this many times the rise to the other one.
_STEEPEST = 10.0


@dataclass(frozen=True)
class Remaining:
    # Without what noise adds to it, so it may be below zero.
    gain: Estimate
    # The line with the largest gain at a point that is clearly better, and that gain.
    better: Line | None
    clear_gain: float
    # Every point gave the very same runs as the solution.
    is_flat: bool


def remaining(survey: Survey, last_move: Array, clear: float, looks_onward: bool) -> Remaining:
    """A difference is `clear` at this many standard errors."""
    lines = survey.lines
    survey.run(np.vstack([line.points for line in lines]))
    prices = _prices(survey)
    lows = np.array([_lows(survey, line, prices) for line in lines])
    # The moves along the decisions, taken together, point down a tilted valley. So does the search's last move.
    directions = [lows[: len(survey.axes), 0, 1], last_move] if looks_onward and len(survey.axes) > 1 else []
    onward = [survey.onward(direction) for direction in directions if direction.any()]
    survey.run(np.vstack([survey.x, *(line.points for line in onward)]))
    totals = [lows[..., 0].sum(axis=0), *(_lows(survey, line, prices)[:, 0] for line in onward)]
    gain = max(map(jackknifed, totals), key=lambda one: one.value)

    better, clear_gain, is_flat = None, 0.0, True
    for line in (*lines, *onward):
        rise, holds = survey.rises(line.points), (survey.verdicts(line.points) == Verdict.HOLDS).all(axis=1)
        # A direction that these very runs chose flatters itself, the more so the more decisions there are.
        bar = clear * (np.sqrt(len(survey.axes)) if line.place is None else 1)
        own = -float(rise.value[holds & (rise.value < -bar * rise.stderr)].min(initial=0))
        better, clear_gain = (line, own) if own > clear_gain else (better, clear_gain)
        is_flat &= not (rise.value.any() or rise.stderr.any())
    return Remaining(replace(gain, value=gain.value + float(prices @ survey.slack)), better, clear_gain, is_flat)


def _lows(survey: Survey, line: Line, prices: Array) -> Array:
    """The gain on a line and its position: for each subset of the jackknife."""
    rise, is_choice = survey.rises(line.points), any(line is other for other in survey.choices)
    usable = np.isfinite(rise.value) & (survey.verdicts(line.points) > 0)[:, (prices == 0) | is_choice].all(axis=1)
    sizes = np.abs(rise.value) + rise.stderr
    usable &= rise.value <= _WALL * sizes[sizes > 0].min(initial=np.inf)
    losses = np.append(1, prices) @ (survey.observations(line.points[usable]) - survey.at_solution.T)
    positions = line.positions[usable]
    means = [losses[:, runs].mean(axis=1) for runs in subsets(losses.shape[1], _GROUPS)]
    return np.array([(-one.min(), 0) if is_choice else _lowest_on(positions, one, line.lattice) for one in means])


def _prices(survey: Survey) -> Array:
    """Lagrange's multipliers of the constraints that one step would break: what the loss gains by each."""
    from scipy.optimize import nnls

    prices, changes = np.zeros(len(survey.slack)), []
    for line in survey.axes if len(survey.slack) else ():
        centre = int(np.abs(line.positions).argmin())
        if 0 < centre < len(line.points) - 1 and not line.lattice:
            sides = line.points[[centre - 1, centre + 1]]
            both = np.column_stack([survey.rises(sides).value, survey.constraint_rises(sides).value])
            changes += [both[1] - both[0]] if np.isfinite(both).all() else []
    if changes:
        losses, constraints = np.array(changes)[:, 0], np.array(changes)[:, 1:]
        if (active := np.abs(constraints).max(axis=0) > survey.slack).any():
            prices[active] = nnls(constraints[:, active], -losses, maxiter=1000)[0]
    return prices


def _lowest_on(positions: Array, losses: Array, lattice: float) -> tuple[float, float]:
    """The gain and its position, from a parabola through the best point and its neighbours."""
    best = int(losses.argmin())
    if len(losses) < 3:
        return float(-losses[best]), float(positions[best])
    around = slice(first := min(max(best - 1, 0), len(losses) - 3), first + 3)
    unit, (least, middle, _) = np.abs(positions[around]).max(), np.sort(losses[around])
    heights = np.minimum(losses[around], middle + _STEEPEST * (middle - least))
    bend, slope, level = np.polyfit(positions[around] / unit, heights, 2)
    # Where the farthest point is the best, as much again may lie beyond it.
    low, high = (2 * end if end == positions[best] else end for end in positions[around][[0, -1]])
    at = float(np.clip(-slope / (2 * bend) * unit, low, high) if bend > 0 else 2 * positions[best])
    at = round(at / lattice) * lattice if lattice else at
    return float(max(-np.polyval([bend, slope, level], at / unit), -losses[best])), at
