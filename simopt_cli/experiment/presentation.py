"""The `tables`, `figures` and `expect` sections of an experiment's config."""

import math
from functools import cache
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, WithJsonSchema, model_validator

from simopt_cli.errors import SettingError, blamed, suggest
from simopt_cli.settings.fields import (
    Formula,
    NonNegative,
    Number,
    Scope,
    Settings,
    Text,
    Texts,
    listed,
    number,
    setting,
)
from simopt_cli.settings.free_values import is_label

METRICS = ("mean", "sd", "variance", "ci_low", "ci_high", "bias", "mse", "coverage", "efficiency")
# Of a straight line through log(metric) against log(budget).
FITS = {f"{metric}_{fit}": (metric, fit) for metric in ("mean", "mse", "variance") for fit in ("slope", "r_squared")}


def same_label(wanted: str, label: str) -> bool:
    """Equal as text, or as numbers: a sweep's 1/2 may be asked for as 0.5."""
    if wanted == label:
        return True
    first, second = as_number(wanted), as_number(label)
    return first is not None and second is not None and math.isclose(first, second, rel_tol=1e-12)


@cache
def as_number(text: str) -> float | None:
    try:
        return None if is_label(text) else number(text, Scope())
    except ValueError:
        return None


class Selection(Settings):
    """Picks numbers out of the summary. Each key takes one value or a list."""

    problem: Texts | None = setting(None, "The label of a problem.")
    algorithm: Texts | None = setting(None, "The label of an algorithm.")
    budget: Texts | None = setting(None, "A checkpoint; the last one unless budget is an axis.")
    quantity: Texts | None = setting(None, "value, gradient_1, x_1, gap and so on.")
    metric: Texts | None = setting(None, "mean (the default), sd, mse, mse_slope and so on.")
    where: dict[str, Texts] = setting({}, "Values of sweep keys.")
    over: dict[str, Text] | None = setting(None, "Divide by the number that differs in these keys.")
    minus: dict[str, Text] | None = setting(None, "Subtract the number that differs in these keys.")

    @property
    def filters(self) -> dict[str, list[str]]:
        named = {key: getattr(self, key) for key in ("problem", "algorithm", "budget", "quantity", "metric")}
        return {key: values for key, values in named.items() if values} | self.where

    def check_names(self, labels: dict[str, set[str]], path: tuple[str | int, ...]) -> None:
        """All but the quantities, which only a run can tell."""
        known = labels | {"metric": {*METRICS, *FITS, "exact"}}
        keys = [*known, "budget", "quantity"]
        others = [*(self.over or {}).items(), *(self.minus or {}).items()]
        others += [("algorithm", self.beats)] if isinstance(self, Expectation) and self.beats else []
        for key, text in [*((key, text) for key, texts in self.filters.items() for text in texts), *others]:
            if key not in keys:
                raise SettingError(path, f"unknown key '{key}'; {suggest(key, keys)}")
            if key in known and not any(same_label(text, label) for label in known[key]):
                raise SettingError((*path, key), f"unknown {key} '{text}'; {suggest(text, known[key])}")
            if key == "budget" and as_number(text) is None:
                raise SettingError((*path, key), f"expected a checkpoint, found '{text}'")
        for name, axis in self:
            if isinstance(axis, Axis):
                for key in set(axis.keys) - set(keys):
                    raise SettingError((*path, name), f"unknown key '{key}'; {suggest(key, keys)}")
                for label, entry in axis.entries.items():
                    entry.check_names(labels, (*path, name, label))


class Axis(Settings):
    """Rows, columns, lines or panels: one for each value of some keys, or each written out under its label."""

    keys: Texts = setting([], "algorithm, problem, budget, quantity, metric or sweep keys.")
    entries: dict[str, Selection] = setting({}, "Label to selection.")


def _axis(raw: Any) -> Any:
    return {"entries": raw} if isinstance(raw, dict) else {"keys": listed(raw)}


AxisField = Annotated[Axis, BeforeValidator(_axis), WithJsonSchema({"type": ["string", "array", "object"]})]


class TableSpec(Selection):
    title: Text | None = setting(None, "The caption.")
    rows: AxisField = setting("budget", "What varies down the table.")
    columns: AxisField = setting("algorithm", "What varies across it.")


class FigureSpec(Selection):
    title: Text | None = setting(None, "The heading.")
    kind: Literal["line", "trace", "histogram", "heatmap", "progress", "solvability"] = setting(
        "line",
        "A metric with its band; the first replication's path; all replications' values; colour over x and y; "
        "the gain left over all problems; or the share of them that is solved.",
    )
    x: Text = setting("budget", "budget, a sweep key, or a quantity whose mean is the horizontal axis.")
    y: Text | None = setting(None, "A heatmap's vertical sweep key.")
    lines: AxisField = setting("algorithm", "What gets a line of its own.")
    panels: AxisField = setting([], "What gets a panel of its own.")
    log: Literal["auto", "x", "y", "xy", "none"] = setting("auto", "Which axes are logarithmic.")
    x_label: Text | None = setting(None, "The horizontal axis's label.")
    y_label: Text | None = setting(None, "The vertical axis's label.")
    tolerance: Number = setting(0.1, "For solvability: the share of the possible gain that may be left.", ge=0, lt=1)
    range: tuple[Number, Number] | None = setting(None, "A histogram's limits; values outside count in the end bins.")


class Expectation(Selection):
    name: Text | None = setting(None, "The name in messages and in the JUnit file.")
    below: Number | None = setting(None, "An upper bound.")
    above: Number | None = setting(None, "A lower bound.")
    beats: Text | None = setting(None, "The label of an algorithm that must do worse.")
    standard_errors: NonNegative = setting(0, "By how many standard errors it must hold.")

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if (self.below is None and self.above is None) == (self.beats is None):
            raise ValueError("give a bound (`below`, `above`) or `beats`")
        if not self.quantity:
            raise ValueError("`quantity` is required, such as gap or gradient_1")
        if self.beats and not self.algorithm:
            raise ValueError("`beats` needs `algorithm`, the one that should win")
        return self


class Presentation(Settings):
    """All that shapes the report and none of the replications."""

    title: Text | None = setting(None, "The report's heading.")
    derived: dict[str, Text] = setting({}, "New quantities, as formulas in a replication's quantities and `budget`.")
    tables: dict[str, TableSpec] | None = setting(None, "File name to table. Left out, suitable ones are made.")
    figures: dict[str, FigureSpec] | None = setting(None, "File name to figure. Left out, a suitable one is made.")
    expect: Annotated[list[Expectation], BeforeValidator(listed)] = setting([], "Checks that set the exit status.")

    def check_names(self, labels: dict[str, set[str]]) -> None:
        for name, text in self.derived.items():
            with blamed("derived", name):
                Formula.read(text)
        for section, specs in (("tables", self.tables), ("figures", self.figures)):
            for name, spec in (specs or {}).items():
                spec.check_names(labels, (section, name))
        for name, figure in (self.figures or {}).items():
            if figure.kind == "heatmap" and not {figure.x, figure.y} <= labels.keys() - {"problem", "algorithm"}:
                raise SettingError(("figures", name), "a heatmap's `x` and `y` must be sweep keys")
        for position, expectation in enumerate(self.expect):
            expectation.check_names(labels, ("expect", position))
