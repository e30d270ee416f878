"""Selects a summary's numbers for a table's rows and columns, or a figure's lines and panels."""

from dataclasses import dataclass, field, replace

from simopt_cli.experiment.presentation import FITS, Axis, Selection
from simopt_cli.report.summary.series import Metric
from simopt_cli.report.summary.summary import Summary


@dataclass(frozen=True)
class Slot:
    # (key, text) pairs; the key is empty for a label that the config wrote out.
    labels: tuple[tuple[str, str], ...] = ()
    filters: dict[str, list[str]] = field(default_factory=dict)
    over: dict[str, str] | None = None
    minus: dict[str, str] | None = None

    @classmethod
    def of(cls, selection: Selection, label: str | None = None) -> "Slot":
        return cls((("", label),) if label is not None else (), selection.filters, selection.over, selection.minus)

    def __and__(self, other: "Slot") -> "Slot":
        return Slot(
            self.labels + other.labels, self.filters | other.filters, other.over or self.over, other.minus or self.minus
        )

    def where(self, **values: str) -> "Slot":
        return replace(self, filters=self.filters | {key: [text] for key, text in values.items()})

    @property
    def caption(self) -> str:
        named = ("", "problem", "algorithm", "quantity", "metric")
        return ", ".join(text if key in named else f"{key} = {text}" for key, text in self.labels)

    def find(self, summary: Summary) -> Metric | str | None:
        found = summary.find(self.filters)
        for change, operation in ((self.minus, Metric.minus), (self.over, Metric.over)):
            if change:
                other = summary.find(self.where(**change).filters)
                if self.where(**change).filters == self.filters and isinstance(found, Metric):
                    found = other = replace(found, limits=None)  # no error sets a number apart from itself
                found = operation(found, other) if isinstance(found, Metric) and isinstance(other, Metric) else None
        return found


def by_keys(summary: Summary, base: Slot, keys: list[str]) -> list[Slot]:
    slots = [Slot()]
    for key in keys:
        slots = [
            slot & Slot(((key, text),), {key: [text]})
            for slot in slots
            for text in summary.choices(key, base.filters | slot.filters)
        ]
    return slots


def along(summary: Summary, base: Slot, axis: Axis) -> list[Slot]:
    return [Slot.of(entry, label) for label, entry in axis.entries.items()] or by_keys(summary, base, axis.keys)


def unplaced(summary: Summary, base: Slot, axes: list[Axis], placed: list[str]) -> list[str]:
    """The keys that still take several values once the axes have had theirs."""
    slots = [base]
    for axis in axes:
        slots = [slot & Slot.of(entry) for slot in slots for entry in axis.entries.values()] or slots
    for slot in slots:
        summary.require_quantities(slot.filters)
    placed = [*placed, *(key for axis in axes for key in axis.keys)]
    fitted = all(name in FITS for slot in slots for name in slot.filters.get("metric", ["mean"]))
    keys = ("quantity", *summary.keys, "metric")
    free = [key for key in keys if any(len(summary.choices(key, slot.filters)) > 1 for slot in slots)]
    if any("quantity" not in slot.filters for slot in slots) and "quantity" not in free:
        free.insert(0, "quantity")
    if not fitted and any(len(slot.filters.get("budget", ())) > 1 for slot in slots):
        free.append("budget")
    return [key for key in free if key not in placed]
