"""The summary of one experiment: all its numbers, found by labels, checkpoint, quantity and metric."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.engine.replications.records import estimate_in_row
from simopt_cli.errors import SettingError, blamed, suggest
from simopt_cli.experiment.presentation import FITS, as_number, same_label
from simopt_cli.report.manifest import CellEntry, Stored
from simopt_cli.report.summary.series import Metric, Series, log_log_fit, with_limits
from simopt_cli.settings.fields import Formula, Scope
from simopt_cli.stats.estimate import Estimate

Filters = Mapping[str, list[str]]
# A quantity that tables may show: Y if `simopt check` finds every condition met, N if one is broken, else NA.
THEORY = "theory"


@dataclass
class Group:
    """The cells that share their labels."""

    entry: CellEntry
    series: dict[str, Series] = field(default_factory=dict)
    # What the algorithm reported of the first replication.
    details: dict[str, Any] = field(default_factory=dict)

    @property
    def labels(self) -> dict[str, str]:
        return dict(self.entry["labels"])

    @property
    def recommendation(self) -> str:
        statuses = {finding["status"] for finding in self.entry["findings"]}
        if "broken" in statuses:
            return "N"
        return "NA" if "cannot tell" in statuses else "Y"


class Summary:
    def __init__(self, cells: list[Stored], replications: int, derived: Mapping[str, str]) -> None:
        grouped = defaultdict(list)
        for cell in cells:
            grouped[tuple(cell.entry["labels"].values())].append(cell)
        self.groups = [_group(parts, replications) for parts in grouped.values()]
        self.keys = list(cells[0].entry["labels"])
        self._index: dict[str, dict[str, set[int]]] = {key: defaultdict(set) for key in self.keys}
        for position, group in enumerate(self.groups):
            for key, text in group.labels.items():
                self._index[key][text].add(position)
        for name, text in derived.items():
            self._derive(name, Formula.read(text))

    def _derive(self, name: str, formula: Formula) -> None:
        known = {*self.choices("quantity", {})}
        if name in known:
            raise SettingError(("derived", name), "a quantity of this name exists already")
        for group in self.groups if known else ():
            with blamed("derived", name):
                bound = Formula(formula.text).bind(Scope(variables=group.entry["numbers"]), [*known, "budget"])
            if "simulations" in group.series and formula.tree.names & known <= group.series.keys():
                like = group.series["simulations"]
                values = {key: series.values for key, series in group.series.items()} | {
                    "budget": np.array(like.budgets)[:, None]
                }
                group.series[name] = Series(like.budgets, bound(values) + 0 * like.values, None, math.nan, like.moments)

    def matching(self, filters: Filters) -> list[Group]:
        chosen: set[int] | None = None
        for key in filters.keys() & set(self.keys):
            found = [self._index[key][label] for text in filters[key] for label in self._labels(key, text)]
            positions = found[0] if len(found) == 1 else set().union(*found)
            chosen = positions if chosen is None else chosen & positions
        return self.groups if chosen is None else [self.groups[position] for position in sorted(chosen)]

    def _labels(self, key: str, text: str) -> list[str]:
        return [text] if text in self._index[key] else [label for label in self._index[key] if same_label(text, label)]

    def choices(self, key: str, filters: Filters) -> list[str]:
        """The values that `key` takes within `filters`, in the order that the config gave."""
        if key in filters:
            texts = filters[key]
            return [label for text in texts for label in self._labels(key, text)] if key in self.keys else texts
        groups = self.matching(filters)
        if key == "metric":
            return ["mean"]
        if key == "quantity":
            return list(dict.fromkeys(name for group in groups for name in group.series))
        if key == "budget":
            series = (group.series["simulations"] for group in groups if group.series)
            return [str(budget) for budget in sorted({budget for one in series for budget in one.budgets})]
        return list(dict.fromkeys(group.labels[key] for group in groups))

    def require_quantities(self, filters: Filters) -> None:
        known = self.choices("quantity", {})
        for name in filters.get("quantity", ()):
            if known and name not in (*known, THEORY):
                raise SettingError("quantity", f"no cell has the quantity '{name}'; {suggest(name, known)}")

    def series(self, filters: Filters) -> Series | None:
        groups = self.matching(filters)
        return groups[0].series.get(filters["quantity"][0]) if groups and filters.get("quantity") else None

    def find(self, filters: Filters) -> Metric | str | None:
        """The one number that `filters` name; at the last checkpoint unless they give one."""
        if filters.get("quantity") == [THEORY]:
            return next((group.recommendation for group in self.matching(filters)), None)
        series, name = self.series(filters), filters.get("metric", ["mean"])[0]
        if series is None:
            return None
        wanted = [as_number(text) for text in filters.get("budget", ())]
        if name in FITS:
            return fits(series, FITS[name][0], wanted).get(FITS[name][1])
        budget = wanted[0] if wanted else series.budgets[-1]
        if budget is None or budget not in series.budgets or name not in (*series.names, "exact", "variance"):
            return None
        return series.metric(name).at(series.budgets.index(int(budget)))

    @property
    def label_columns(self) -> list[str]:
        return [key for key in self.keys if key != "problem" or len(self._index[key]) > 1]

    def label_values(self, group: Group) -> list[Any]:
        return [group.entry["numbers"].get(key, group.labels[key]) for key in self.label_columns]

    def rows(self) -> Iterator[list[Any]]:
        """summary.csv, header first."""
        yield [*self.label_columns, "budget", "quantity", "metric", "value", "stderr", "exact"]
        for group in self.groups:
            labels = self.label_values(group)
            metrics = [(key, name, one.metric(name)) for key, one in group.series.items() for name in one.names]
            for row, budget in enumerate(group.series["simulations"].budgets if metrics else ()):
                for quantity, name, metric in metrics:
                    numbers = [float(column[row]) for column in (metric.value, metric.stderr, metric.exact)]
                    if not (math.isnan(numbers[0]) and math.isnan(numbers[2])) or name == "mean":
                        yield [*labels, budget, quantity, name, *numbers]

    def rate_rows(self) -> Iterator[list[Any]]:
        """rates.csv, header first: the MSE of each estimate, and the mean of each error, against the budget."""
        yield [*self.label_columns, "quantity", "metric", "value", "stderr", "exact"]
        for group in self.groups:
            for quantity, series in group.series.items():
                if "mse" not in series.names and not quantity.endswith(("gap", "error")):
                    continue
                name = "mse" if "mse" in series.names else "mean"
                for kind, fit in fits(series, name, []).items():
                    yield [*self.label_values(group), quantity, f"{name}_{kind}", fit.value, fit.stderr, fit.exact]

    def replication_rows(self) -> Iterator[list[Any]]:
        yield [*self.label_columns, "replication", "budget", "quantity", "value"]
        for group in self.groups:
            labels = self.label_values(group)
            for quantity, series in group.series.items():
                for row, column in np.argwhere(np.isfinite(series.values)).tolist():
                    yield [*labels, column + 1, series.budgets[row], quantity, float(series.values[row, column])]


def fits(series: Series, metric: str, budgets: list[float | None]) -> dict[str, Metric]:
    if metric not in series.names:
        return {}
    rows = [row for row, budget in enumerate(series.budgets) if not budgets or budget in budgets]
    return log_log_fit([series.budgets[row] for row in rows], [series.metric(metric).at(row) for row in rows])


def _group(cells: list[Stored], replications: int) -> Group:
    group = Group(cells[0].entry, details=next((record.get("details", {}) for record in cells[-1].records), {}))
    found = [(record["replication"] - 1, row) for cell in cells for record in cell.records for row in record["rows"]]
    budgets = sorted({row["budget"] for _, row in found})
    position = {budget: index for index, budget in enumerate(budgets)}
    blanks = {"values": np.nan, "stderr": np.nan, "bias": 0.0, "freedom": np.inf, "skewness": 0.0}
    arrays: dict[str, dict[str, Array]] = {
        kind: defaultdict(partial(np.full, (len(budgets), replications), blank)) for kind, blank in blanks.items()
    }
    run_shares: dict[str, dict[int, Array]] = defaultdict(dict)
    limits: dict[str, Array] = defaultdict(partial(np.full, (2, len(budgets), replications), np.nan))
    for column, row in found:
        place = position[row["budget"]], column
        for kind, numbers in (("values", row["values"]), ("stderr", row["stderr"]), ("bias", row.get("bias", {}))):
            for quantity, value in numbers.items():
                arrays[kind][quantity][place] = blanks[kind] if value is None else value
        for quantity in (*row.get("shares", ()), *row.get("shape", ()), *row.get("limits", ())):
            estimate = estimate_in_row(row, quantity)
            if not column and estimate.shares is not None:
                run_shares[quantity][place[0]] = estimate.shares
            arrays["freedom"][quantity][place] = estimate.freedom
            arrays["skewness"][quantity][place] = estimate.skewness
            if estimate.limits:
                limits[quantity][:, *place] = estimate.interval()
    shaped = {quantity for _, row in found for quantity in row.get("shape", ())}
    exact = [cell.exact for cell in cells if cell.exact]
    targets = {name: value for known in exact for name, value in known["targets"].items() if value is not None}
    moments = {int(budget): rows for known in exact for budget, rows in known["moments"].items()}
    for quantity, values in arrays["values"].items():
        table = np.array([moments.get(budget, {}).get(quantity, [None] * 3) for budget in budgets], dtype=float)
        averaged = group.entry["unit"] == "samples" and (quantity == "value" or quantity.startswith("gradient_"))
        benchmark = (targets.get("value") or math.nan) if averaged else math.nan
        own = None
        if quantity in arrays["stderr"]:
            parts: dict[str, Any] = {kind: arrays[kind][quantity] for kind in blanks if kind != "values"}
            own = (
                with_limits(Estimate(values, **parts), limits[quantity])
                if quantity in limits
                else Estimate(values, **parts)
            )
        target, shared_by = targets.get(quantity, math.nan), group.entry.get("shared_by", 1)
        group.series[quantity] = Series(
            budgets,
            values,
            own,
            target,
            table,
            benchmark,
            shared_by,
            averaged,
            run_shares[quantity],
            quantity in shaped,
        )
    return group
