"""The figure of the outputs that are series: each at the start and at the solution, with its band."""

import textwrap

import numpy as np
from matplotlib.ticker import MaxNLocator

from simopt_cli.report.figures.canvas import COLOURS, canvas, png
from simopt_cli.report.summary.output_series import OutputSeries, warm_ups

_COLOURS = {"start": COLOURS[0], "solution": COLOURS[1]}


def draw(series: OutputSeries) -> bytes:
    settled = warm_ups(series.profiles)
    with canvas(0.8 + 2.6 * len(series.profiles)) as figure:
        grid = figure.subplots(len(series.profiles), squeeze=False).ravel()
        for axes, (name, profiles) in zip(grid, series.profiles.items(), strict=True):
            for point, one in profiles.items():
                mean, colour = np.array(one["mean"]), _COLOURS[point]
                runs = f"{one['runs']} run{'s' * (one['runs'] > 1)}"
                axes.plot(one["at"], mean, color=colour, linewidth=1.3, label=f"at the {point} ({runs})")
                low, high = mean - one["margin"], mean + one["margin"]
                axes.fill_between(one["at"], low, high, color=colour, alpha=0.2, linewidth=0)
            if dropped := settled.get(name):
                axes.axvline(dropped, color="black", linestyle=":", linewidth=1, label=f"settled from {dropped}")
            axes.set(xlabel="entry", ylabel=textwrap.fill(name, 28))
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
            axes.legend(frameon=False)
            axes.grid(True)
        figure.suptitle(textwrap.fill(series.title, 70), fontweight="bold")
        return png(figure)
