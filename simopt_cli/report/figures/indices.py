"""The figures of a sensitivity analysis: the ranked indices, the main effects, and the strongest interaction."""

import math
import textwrap

import numpy as np

from simopt_cli.engine.replications.decision_text import decision_texts
from simopt_cli.report.figures.canvas import COLOURS, canvas, png
from simopt_cli.report.figures.decision_axis import label_decision
from simopt_cli.report.summary.decisions import space_of
from simopt_cli.report.summary.indices import SobolIndices
from simopt_cli.space.feasible_set import FeasibleSet

_MOST_BARS, _MOST_CURVES = 40, 40
_KINDS = {"total": ("total: with the other decisions", COLOURS[0]), "first_order": ("first order: alone", COLOURS[4])}


def bars(one: SobolIndices, response: str) -> bytes:
    names = one.ranked(response)[:_MOST_BARS]
    with canvas(1.6 + (0.5 if len(names) <= 12 else 0.25) * len(names)) as figure:
        axes = figure.add_subplot(xlabel="share of the variance of the mean")
        for offset, (kind, (label, colour)) in zip((-0.2, 0.2), _KINDS.items(), strict=True):
            shares = [one.index(response, f"{kind}_{name}") for name in names]
            values, *ends = np.transpose([(own.value, *own.interval()) for own in shares])
            reach, style = np.abs(ends - values), {"linewidth": 1, "capsize": 2}
            axes.barh(
                np.arange(len(names)) + offset, values, 0.4, xerr=reach, color=colour, label=label, error_kw=style
            )
        axes.set_yticks(range(len(names)), [textwrap.fill(name, 28) for name in names])
        axes.set(xlim=(0, None), ylim=(len(names) - 0.5, -0.5), axisbelow=True)
        axes.grid(True, axis="x")
        figure.legend(loc="outside lower center", ncols=2, frameon=False)
        figure.suptitle(textwrap.fill(f"What moves the mean {one.name(response)}", 90), fontweight="bold")
        return png(figure)


def main_effects(one: SobolIndices, response: str) -> bytes | None:
    if not (curves := one.effects[response].get("main")):
        return None
    names = one.ranked(response)[:_MOST_CURVES]
    columns = 2 if len(names) == 4 else min(len(names), 3 if len(names) <= 9 else 5)
    rows = math.ceil(len(names) / columns)
    with canvas(0.8 + (2.4 if len(names) <= 9 else 1.6) * rows) as figure:
        grid = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
        for axes, name in zip(grid, names, strict=False):
            curve, coordinate = curves[name], one.decisions[name]
            at, mean, *ends = np.array([curve["at"], curve["mean"], curve["low"], curve["high"]])
            if coordinate["is_number"]:
                axes.plot(at, mean, "-" if coordinate["kind"] == "real" else "o-", color=COLOURS[0], markersize=3)
                axes.fill_between(at, *ends, color=COLOURS[0], alpha=0.2, linewidth=0)
            else:
                axes.errorbar(at, mean, np.abs(ends - mean), fmt="o", markersize=4, color=COLOURS[0], capsize=3)
                axes.margins(x=0.25)
            label_decision(axes, "x", coordinate, at)
            axes.grid(True)
        for axes in grid[len(names) :]:
            axes.remove()
        figure.supylabel(textwrap.fill(f"mean {one.name(response)}", 30 * rows), fontsize="medium")
        figure.suptitle("The main effect of each decision", fontweight="bold")
        return png(figure)


def interaction(one: SobolIndices, response: str) -> bytes | None:
    """The effect of one decision at some values of the other, which is the one with fewer."""
    if not (pair := one.effects[response].get("interaction")):
        return None
    names, grids, means = pair["decisions"], [*map(np.array, pair["at"])], np.array(pair["mean"])
    if len(grids[0]) < len(grids[1]):
        names, grids, means = names[::-1], grids[::-1], means.T
    along, held = (one.decisions[name] for name in names)
    count = min(len(grids[1]), 5 if held["is_number"] else len(COLOURS))
    columns = np.linspace(0, len(grids[1]) - 1, count).round().astype(int)
    texts = decision_texts(FeasibleSet(space_of([held])), grids[1][columns, None].astype(float))
    with canvas(4.2) as figure:
        axes = figure.add_subplot(ylabel=textwrap.fill(f"mean {one.name(response)}", 44))
        for colour, column, (value,) in zip(COLOURS, columns, texts, strict=False):
            style = "-" if along["kind"] == "real" else "o-"
            axes.plot(grids[0], means[:, column], style, color=colour, markersize=3, label=f"{held['name']} = {value}")
        label_decision(axes, "x", along, grids[0])
        axes.grid(True)
        figure.legend(loc="outside right center", frameon=False)
        figure.suptitle("The strongest interaction", fontweight="bold")
        return png(figure)
