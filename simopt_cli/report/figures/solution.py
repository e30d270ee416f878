"""The figures of a recommended solution: the way to it, and the objective along each decision through it."""

import math
from typing import Any

import numpy as np

from simopt_cli.report.figures.canvas import COLOURS, WIDTH, canvas, png
from simopt_cli.report.figures.decision_axis import label_decision
from simopt_cli.report.manifest import CoordinateEntry
from simopt_cli.report.summary.recommendation import Recommendation
from simopt_cli.scoring.diagnosis.convergence import Curve
from simopt_cli.stats.estimate import Estimate

_MOST_SLICES = 48


def _level(one: Recommendation) -> float:
    return float(objective.value) if (objective := one.estimate("objective")) else 0.0


def _numbers(curve: Curve, level: float) -> Any:
    """The positions, the values, and the two ends of their intervals."""
    values = level + np.array(curve["change"], dtype=float)
    estimate = Estimate(values, np.array(curve["error"]), freedom=curve.get("freedom", math.inf))
    return np.array([curve["at"], values, *estimate.interval()])


def _line(axes: Any, at: Any, values: Any, low: Any, high: Any) -> None:
    order = np.argsort(at)
    axes.plot(at[order], values[order], marker="o", markersize=3.5, color=COLOURS[0])
    axes.fill_between(at[order], low[order], high[order], color=COLOURS[0], alpha=0.2, linewidth=0)


def _mark(axes: Any, at: float, level: float) -> None:
    axes.plot([at], [level], marker="*", markersize=13, color=COLOURS[1], linestyle="none", clip_on=False, zorder=5)


def progress(one: Recommendation) -> bytes:
    level, gain = _level(one), one.estimate("improvement")
    numbers = _numbers(one.diagnosis["progress"], level)
    if gain and one.diagnosis.get("start_is_feasible", True):
        value, *ends = level + one.diagnosis["sign"] * np.array([gain.value, *gain.interval()])
        numbers = np.column_stack([[0, value, *sorted(ends)], numbers])
    with canvas(3.4) as figure:
        axes = figure.add_subplot(xlabel="simulator calls", ylabel="objective, on fresh runs")
        _line(axes, *numbers)
        _mark(axes, numbers[0].max(), level)
        axes.grid(True)
        axes.set_xlim(left=0)
        figure.suptitle("The answer so far", fontweight="bold")
        return png(figure)


def slices(one: Recommendation) -> bytes:
    """With too many decisions, those along which the objective changes most."""
    curves, level = one.diagnosis["slices"], _level(one)
    changes = {name: max(abs(change or 0) for change in curve["change"]) for name, curve in curves.items()}
    kept = sorted(changes, key=changes.__getitem__, reverse=True)[:_MOST_SLICES]
    shown = [pair for pair in zip(one.entry["coordinates"], one.diagnosis["x"], strict=True) if pair[0]["name"] in kept]
    columns = 2 if len(shown) == 4 else min(len(shown), 3 if len(shown) <= 9 else 5)
    rows, height = math.ceil(len(shown) / columns), 2.2 if len(shown) <= 9 else 1.6
    with canvas(max(height * rows + 0.8, 3.4), 11 if columns > 3 else WIDTH) as figure:
        grid = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
        for axes, (coordinate, chosen) in zip(grid, shown, strict=False):
            _slice(axes, coordinate, chosen, curves[coordinate["name"]], level)
        for axes in grid[len(shown) :]:
            axes.remove()
        part = f" (the {len(shown)} of {len(curves)} that matter most)" * (len(shown) < len(curves))
        figure.suptitle(f"The objective along each decision{part}", fontweight="bold")
        figure.supylabel("objective", fontsize="medium")
        return png(figure)


def _slice(axes: Any, coordinate: CoordinateEntry, chosen: float, curve: Curve, level: float) -> None:
    at, values, low, high = _numbers(curve, level)
    if coordinate["is_number"]:
        _line(axes, at, values, low, high)
    else:
        axes.errorbar(
            at, values, high - values, marker="o", markersize=3.5, color=COLOURS[0], linestyle="none", capsize=3
        )
        axes.margins(x=0.25)
    label_decision(axes, "x", coordinate, at)
    broken = np.array(curve["is_infeasible"])
    axes.plot(at[broken], values[broken], marker="x", markersize=8, color="black", linestyle="none")
    _mark(axes, chosen, level)
    axes.grid(True)
