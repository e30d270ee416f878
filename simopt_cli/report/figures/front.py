"""The figures of a front: its objectives against each other, and each decision along it."""

import math
import textwrap
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from simopt_cli.report.figures.canvas import COLOURS, canvas, png
from simopt_cli.report.figures.decision_axis import label_decision
from simopt_cli.report.summary.front import TradeOff
from simopt_cli.stats.constraints import Verdict

_MOST_DECISIONS, _MOST_NUMBERED = 24, 30


def objectives(one: TradeOff) -> bytes:
    pairs = list(combinations(range(len(one.objectives)), 2))
    with canvas(5.4) if len(pairs) == 1 else canvas(4.4, 11) as figure:
        grid = figure.subplots(1, len(pairs), squeeze=False)[0]
        for axes, pair in zip(grid, pairs, strict=True):
            _panel(axes, one, *pair)
        figure.legend(*grid[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
        figure.suptitle("The trade-off", fontweight="bold")
        return png(figure)


def _panel(axes: Any, one: TradeOff, first: int, second: int) -> None:
    across, up = one.numbers[[first, second]]
    axes.errorbar(
        across[0], up[0], abs(up[1:] - up[0]), abs(across[1:] - across[0]), "none", ecolor=COLOURS[0], alpha=0.4
    )
    holds = np.array([design.get("verdict", Verdict.HOLDS) == Verdict.HOLDS for design in one.designs])
    for rows, face, label in ((holds, COLOURS[0], "design"), (~holds, "white", "design, constraints not confirmed")):
        if rows.any():
            axes.plot(
                across[0, rows], up[0, rows], "o", color=COLOURS[0], markerfacecolor=face, markersize=5, label=label
            )
    for number, place in enumerate(zip(across[0], up[0], strict=True), 1) if len(holds) <= _MOST_NUMBERED else ():
        axes.annotate(str(number), place, (4, 4), textcoords="offset points", fontsize=8)
    if one.drawn_start:
        start, is_far = one.drawn_start
        values = ", ".join(f"{own['value']:.4g}" for own in one.front["start"]["objectives"].values())
        label = f"start, which lies further out at ({values})" if is_far else "start"
        axes.plot(start[first], start[second], "X", color=COLOURS[1], markersize=10, label=label)
    aims = [f"{name} ({'less' if sign > 0 else 'more'} is better)" for name, sign in one.front["signs"].items()]
    axes.set(xlabel=textwrap.fill(aims[first], 44), ylabel=textwrap.fill(aims[second], 44))
    axes.grid(True)


def decisions(one: TradeOff) -> bytes | None:
    """Those that differ between designs."""
    points = np.array([design["x"] for design in one.designs])
    if not (places := one.moving[:_MOST_DECISIONS]):
        return None
    columns = 2 if len(places) == 4 else min(len(places), 3 if len(places) <= 9 else 4)
    rows = math.ceil(len(places) / columns)
    with canvas(0.8 + 2.2 * rows) as figure:
        grid = figure.subplots(rows, columns, squeeze=False).ravel()
        for axes, place in zip(grid, places, strict=False):
            coordinate = one.entry["coordinates"][place]
            style = "o-" if coordinate["is_number"] and len(one.objectives) == 2 else "o"
            axes.plot(np.arange(len(points)) + 1, points[:, place], style, color=COLOURS[0], markersize=3.5)
            label_decision(axes, "y", coordinate, np.unique(points[:, place]))
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
            axes.grid(True)
        for axes in grid[len(places) :]:
            axes.remove()
        figure.supxlabel(
            textwrap.fill(f"design, from the best {one.objectives[0]} to the worst", 110), fontsize="medium"
        )
        figure.suptitle("The decisions along the front", fontweight="bold")
        return png(figure)
