"""How much a survey shows to be left to gain near a solution."""

from dataclasses import dataclass

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.scoring.survey import Line, Survey


@dataclass(frozen=True)
class Remaining:
    gain: float
    # The usual standard error of a difference between neighbouring points.
    error: float
    # Of the lines on which a point is clearly better, the one with the largest gain.
    better: Line | None
    # Whether any point clearly differs from the solution.
    shows_change: bool


def remaining(survey: Survey, slack: Array, last_move: Array, clear: float, looks_onward: bool) -> Remaining:
    """`slack` is that of each constraint on outputs. A difference is `clear` at this many standard errors."""
    lines = [*survey.axes, *survey.choices]
    survey.run(np.vstack([line.points for line in lines]))
    prices = _prices(survey, slack)

    def lowest(line: Line) -> tuple[float, float]:
        found = survey.differences(line.points)
        with np.errstate(invalid="ignore"):
            losses = np.nan_to_num(found.loss + found.constraints @ prices, nan=np.inf, posinf=np.inf)
        losses[(found.constraints > np.maximum(slack, 0))[:, (prices == 0) | _is_choice(survey, line)].any(axis=1)] = (
            np.inf
        )
        return (float(-losses.min()), 0.0) if _is_choice(survey, line) else _lowest_on(line, losses)

    lows = np.array([lowest(line) for line in lines])
    # The moves along the decisions, taken together, point down a tilted valley. So does the search's last move.
    directions = [lows[: len(survey.axes), 1], last_move] if looks_onward and len(survey.axes) > 1 else []
    onward = [survey.onward(direction) for direction in directions if direction.any()]
    survey.run(np.vstack([survey.x, *(line.points for line in onward)]))
    gains = [*lows[:, 0], *(lowest(line)[0] for line in onward)]
    gain = max([lows[:, 0].sum(), *gains[len(lines) :]]) + prices @ np.maximum(slack, 0) * (not survey.lattice.all())

    better, errors, shows_change = [], [], False
    for line, own in zip([*lines, *onward], gains, strict=True):
        found = survey.differences(line.points)
        holds = (found.constraints <= np.maximum(slack, 0)).all(axis=1)
        better += [(own, line)] * bool((holds & (found.loss < -clear * found.error)).any())
        shows_change |= bool((np.abs(found.loss) > clear * found.error).any())
        errors += found.error[np.argsort(np.abs(line.positions))[1:3]].tolist()
    best = max(better, key=lambda pair: pair[0])[1] if better else None
    return Remaining(float(gain), float(np.median(errors)) if errors else 0.0, best, shows_change)


def _is_choice(survey: Survey, line: Line) -> bool:
    return any(line is other for other in survey.choices)


def _prices(survey: Survey, slack: Array) -> Array:
    """Lagrange's multipliers of the constraints that one step would break: what the loss gains by each."""
    from scipy.optimize import nnls

    prices, changes = np.zeros(len(slack)), []
    for line in survey.axes if len(slack) else ():
        found, centre = survey.differences(line.points), int(np.abs(line.positions).argmin())
        if 0 < centre < len(line.points) - 1:
            both = np.column_stack([found.loss, found.constraints])[[centre - 1, centre + 1]]
            changes += [both[1] - both[0]] if np.isfinite(both).all() else []
    if changes:
        losses, constraints = np.array(changes)[:, 0], np.array(changes)[:, 1:]
        if (active := np.abs(constraints).max(axis=0) > slack).any():
            prices[active] = nnls(constraints[:, active], -losses, maxiter=1000)[0]
    return prices


def _lowest_on(line: Line, losses: Array) -> tuple[float, float]:
    """The gain and its position, from a parabola through the best point and its neighbours."""
    known = np.isfinite(losses)
    positions, losses = line.positions[known], losses[known]
    best = int(losses.argmin())
    if len(losses) < 3:
        return float(-losses[best]), float(positions[best])
    around = slice(first := min(max(best - 1, 0), len(losses) - 3), first + 3)
    unit = np.abs(positions[around]).max()
    bend, slope, level = np.polyfit(positions[around] / unit, losses[around], 2)
    # Where the farthest point is the best, as much again may lie beyond it.
    low, high = (2 * end if end == positions[best] else end for end in positions[around][[0, -1]])
    at = float(np.clip(-slope / (2 * bend) * unit, low, high) if bend > 0 else 2 * positions[best])
    at = round(at / line.lattice) * line.lattice if line.lattice else at
    return float(max(-np.polyval([bend, slope, level], at / unit), -losses[best])), at
