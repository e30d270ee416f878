"""The figures of an experiment's summary. Lines differ in marker and dash as well as in colour."""

import math
import re
import textwrap
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter, ScalarFormatter

from simopt_cli.arrays import Array
from simopt_cli.experiment.presentation import Axis, FigureSpec, as_number
from simopt_cli.report.figures.canvas import COLOURS, WIDTH, canvas, png
from simopt_cli.report.summary.profiles import Curve, curve
from simopt_cli.report.summary.selection import Slot, along, by_keys, unplaced
from simopt_cli.report.summary.series import Metric
from simopt_cli.report.summary.summary import Summary

_MARKERS = "os^Dv"
_DASHES = ("-", "--", "-.")
_MOST_PANELS = 12


def draw(name: str, spec: FigureSpec, summary: Summary) -> bytes:
    base, lines = Slot.of(spec), spec.lines
    if spec.kind in ("heatmap", "histogram") and "lines" not in spec.model_fields_set:
        lines = Axis()
    # A profile pools whatever is neither a line nor a panel.
    pooled = spec.kind in ("progress", "solvability")
    extra = [] if pooled else unplaced(summary, base, [lines, spec.panels], [spec.x, spec.y or ""])
    curves = along(summary, base, lines)
    panels = [
        outer & panel for outer in by_keys(summary, base, extra) for panel in along(summary, base & outer, spec.panels)
    ]
    # Problems in one config need not share their coordinates.
    panels = [panel for panel in panels if any(_is_recorded(summary, base & panel & one) for one in curves)]
    title = (spec.title or name) + (
        f" (the first {_MOST_PANELS} of {len(panels)} panels)" if len(panels) > _MOST_PANELS else ""
    )
    panels = panels[:_MOST_PANELS] or [Slot()]
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    size = (4.8, WIDTH) if len(panels) == 1 else (2.9 * rows + 1.1, max(4 * columns, WIDTH))
    with canvas(*size) as figure:
        for index, panel in enumerate(panels, 1):
            axes = figure.add_subplot(rows, columns, index)
            axes.set_title(textwrap.fill(_caption(panel), 48))
            plot = Plot(axes, spec, summary, replace(base & panel, labels=()), curves)
            getattr(plot, spec.kind)()
        figure.suptitle(textwrap.fill(title, round(figure.get_figwidth() * 10)), fontweight="bold")
        _legend(figure)
        return png(figure)


def _in_words(quantity: str) -> str:
    name, is_choice, label = quantity.partition("=")
    return f"share with {name} = {label}" if is_choice and name.isidentifier() else quantity


def _caption(slot: Slot) -> str:
    return Slot(tuple((key, _in_words(text) if key == "quantity" else text) for key, text in slot.labels)).caption


def _is_recorded(summary: Summary, slot: Slot) -> bool:
    groups = summary.matching(slot.filters)
    return any(name in group.series for name in summary.choices("quantity", slot.filters) for group in groups)


def _legend(figure: Figure) -> None:
    entries: dict[str, Any] = {
        gid: line for axes in figure.axes for line in (*axes.lines, *axes.patches) if (gid := line.get_gid())
    }
    if "exact" in entries:  # each exact line has its estimate's colour, so the key shows none of them
        entries["exact"] = Line2D(
            [], [], color="#333333", linestyle=entries["exact"].get_linestyle(), marker=entries["exact"].get_marker()
        )
    labels = sorted(entries, key=lambda label: label == "exact")[:24]
    if labels:
        across = max(int(figure.get_figwidth() * 12 / (max(len(label) for label in labels) + 8)), 1)
        figure.legend(
            [entries[label] for label in labels], labels, loc="outside lower center", ncols=across, frameon=False
        )


def _log_ticks(axis: Any, low: float, high: float) -> None:
    """At least two labelled ticks, all in one notation."""
    style = "g" if low > 1e-4 and high < 1e5 else ".0e"
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 99 * low else (1,)))
    axis.set_major_formatter(lambda value, _: re.sub(r"e\+?(-?)0?", r"e\1", format(value, style)))
    axis.set_minor_formatter(NullFormatter())


@dataclass
class Plot:
    axes: Any
    spec: FigureSpec
    summary: Summary
    base: Slot
    lines: list[Slot]

    def _style(self, index: int, points: int) -> dict[str, Any]:
        style = {"color": COLOURS[index % len(COLOURS)], "linestyle": _DASHES[index // len(COLOURS) % len(_DASHES)]}
        marks = {"marker": _MARKERS[index % len(_MARKERS)], "markersize": 4, "markevery": max(points // 14, 1)}
        return style | marks | {"linewidth": 1.4, "gid": _caption(self.lines[index])}

    def _estimates(self, slots: list[Slot]) -> Array:
        """Rows of values, the two ends of their intervals, and exact values."""
        found = [slot.find(self.summary) for slot in slots]
        numbers = [
            (one.value, *one.interval(), one.exact) if isinstance(one, Metric) else (math.nan,) * 4 for one in found
        ]
        return np.array(numbers).reshape(-1, 4).T

    def line(self) -> None:
        key = self.spec.x if self.spec.x in self.summary.keys else "budget"
        labels = self.summary.choices(key, self.base.filters)
        named = key in ("problem", "algorithm") or any(as_number(label) is None for label in labels)
        for index, line in enumerate(self.lines):
            slots = [(self.base & line).where(**{key: label}) for label in labels]
            x = np.array(
                [position if named else as_number(label) for position, label in enumerate(labels)], dtype=float
            )
            if self.spec.x != key:
                self.summary.require_quantities({"quantity": [self.spec.x]})
                x = self._estimates(
                    [Slot((), slot.where(quantity=self.spec.x, metric="mean").filters) for slot in slots]
                )[0]
            value, low, high, exact = self._estimates(slots)
            kept = np.argsort(x)[(np.isfinite(value) | np.isfinite(exact))[np.argsort(x)]]
            self._band(index, x[kept], value[kept], low[kept], high[kept], exact[kept], named)
        if named:
            crowded = len(labels) * min(max(map(len, labels), default=0), 16) > 40
            slant = {"rotation": 25, "ha": "right"} if crowded else {}
            self.axes.set_xticks(range(len(labels)), [textwrap.fill(label, 16) for label in labels], **slant)
            self.axes.set_xlim(-0.5, len(labels) - 0.5)
        self._finish(", with 95% bands" if self.axes.collections else "", named)

    def _band(self, index: int, x: Array, value: Array, low: Array, high: Array, exact: Array, named: bool) -> None:
        if not len(x):
            return
        style = self._style(index, len(x))
        self.axes.plot(x, value, **style | ({"linestyle": "none"} if named else {}))
        if named or len(x) == 1:
            self.axes.vlines(x, low, high, color=style["color"])
        elif (high > low).any():
            # A positive metric's band is drawn on its logarithm's scale, so that it stays above zero.
            low = np.where((value > 0) & self._is_error, value * np.exp(low / np.where(value > 0, value, 1) - 1), low)
            self.axes.fill_between(x, low, high, color=style["color"], alpha=0.16, linewidth=0)
        if np.isfinite(exact).any():
            marker = "_" if named or len(x) == 1 else None
            line = {"linestyle": "none" if marker else ":", "linewidth": 1.4, "marker": marker, "markersize": 18}
            self.axes.plot(x, exact, color=style["color"], gid="exact", **line)

    def trace(self) -> None:
        for index, line in enumerate(self.lines):
            if series := self.summary.series((self.base & line).filters):
                self.axes.plot(
                    series.budgets, series.values[:, 0], **self._style(index, len(series.budgets)) | {"linewidth": 1}
                )
                if not math.isnan(series.target):
                    self.axes.axhline(series.target, color="#333333", linestyle=":", linewidth=1, gid="exact")
        self._finish(", in one replication", False)

    def progress(self) -> None:
        self._profile(Curve.progress, "share of the possible gain that is left (geometric mean)")
        self.axes.set_yscale("log")
        _log_ticks(self.axes.yaxis, *self.axes.get_ylim())

    def solvability(self) -> None:
        tolerance = self.spec.tolerance
        self._profile(
            lambda one: one.solved(tolerance), f"share of runs with at most {100 * tolerance:g}% of the gain left"
        )
        self.axes.set_ylim(-0.02, 1.02)

    def _profile(self, heights: Callable[[Curve], Array], label: str) -> None:
        for index, line in enumerate(self.lines):
            if found := curve(self.summary, (self.base & line).filters):
                self.axes.plot(found.shares, heights(found), **self._style(index, len(found.shares)))
        self.axes.set(
            xlabel=self.spec.x_label or "share of the budget", ylabel=textwrap.fill(self.spec.y_label or label, 40)
        )
        self.axes.grid(True)

    def histogram(self) -> None:
        for index, line in enumerate(self.lines):
            if series := self.summary.series((self.base & line).filters):
                values = series.values[-1][np.isfinite(series.values[-1])]
                values = np.clip(values, *self.spec.range) if self.spec.range else values
                counts, edges = np.histogram(values, 25, self.spec.range)
                self.axes.stairs(
                    counts, edges, fill=True, alpha=0.75, color=COLOURS[index % len(COLOURS)], gid=_caption(line)
                )
        self.axes.set(xlabel=self.spec.x_label or self._subject, ylabel=self.spec.y_label or "replications")
        self.axes.locator_params("y", integer=True)

    def heatmap(self) -> None:
        keys = self.spec.x, self.spec.y or ""
        across, down = (
            sorted(self.summary.choices(key, self.base.filters), key=lambda text: as_number(text) or 0) for key in keys
        )
        values = [self._estimates([self.base.where(**{keys[0]: x, keys[1]: y}) for x in across])[0] for y in down]
        numeric = all(as_number(label) is not None for label in (*across, *down))
        places = [[as_number(label) for label in labels] if numeric else labels for labels in (across, down)]
        mesh = self.axes.pcolormesh(*places, np.array(values), shading="nearest", cmap="cividis")
        self.axes.figure.colorbar(mesh, ax=self.axes)
        self.axes.set(xlabel=self.spec.x_label or keys[0], ylabel=self.spec.y_label or keys[1])

    @property
    def _subject(self) -> str:
        filters = (self.base & self.lines[0]).filters if self.lines else self.base.filters
        quantity, metric = filters.get("quantity", ["value"])[0], filters.get("metric", ["mean"])[0]
        return _in_words(quantity) if metric == "mean" else f"{metric.replace('mse', 'MSE')} of {quantity}"

    @property
    def _is_error(self) -> bool:
        return self._subject.startswith(("MSE", "variance", "sd ", "efficiency")) or self._subject.endswith(
            ("gap", "error")
        )

    def _spans_decades(self, name: str, values: Array) -> bool:
        """An error may touch zero here and there, and is worth a logarithmic axis sooner."""
        positive = values[values > 0]
        needed = len(values) / 2 if name == "y" and self._is_error else len(values)
        least_ratio = 8 if self._is_error else 40
        return len(positive) >= max(needed, 2) and bool(positive.max() > least_ratio * positive.min())

    def _finish(self, remark: str, named: bool) -> None:
        units = {group.entry["unit"] for group in self.summary.matching(self.base.filters)}
        across = f"budget ({' or '.join(sorted(units))})" if self.spec.x == "budget" else self.spec.x
        self.axes.set(
            xlabel=self.spec.x_label or across, ylabel=textwrap.fill(self.spec.y_label or self._subject + remark, 40)
        )
        self.axes.grid(True)
        for name, axis in (("x", self.axes.xaxis), ("y", self.axes.yaxis)):
            values = np.concatenate(
                [[], *(getattr(line, f"get_{name}data")() for line in self.axes.lines if line.get_gid() != "exact")]
            )
            values = values[np.isfinite(values)]
            positive = values[values > 0]
            logarithmic = self._spans_decades(name, values) if self.spec.log == "auto" else name in self.spec.log
            if logarithmic and len(positive) and not (named and name == "x"):
                getattr(self.axes, f"set_{name}scale")("log")
                _log_ticks(axis, positive.min(), positive.max())
            elif isinstance(formatter := axis.get_major_formatter(), ScalarFormatter):
                formatter.set_useOffset(False)
                if not (named and name == "x") and (values == values.round()).all():
                    self.axes.locator_params(name, integer=True, steps=[1, 2, 5, 10])
