"""Tables of estimates, and their text as Markdown, CSV and LaTeX."""

import math
from dataclasses import dataclass
from typing import Any

from simopt_cli.experiment.presentation import FITS, Axis, TableSpec, as_number
from simopt_cli.report import text
from simopt_cli.report.manifest import ShownTable
from simopt_cli.report.summary.selection import Slot, along, by_keys, unplaced
from simopt_cli.report.summary.series import Metric
from simopt_cli.report.summary.summary import Summary

UNICODE_LATEX = "Labels in other scripts need XeLaTeX or LuaLaTeX, with fontspec and a font that has their letters"


@dataclass
class Table:
    title: str
    rows: list[Slot]
    columns: list[Slot]
    cells: list[list[Metric | str | None]]

    @classmethod
    def of(cls, name: str, spec: TableSpec, summary: Summary) -> "Table":
        base, row_axis = Slot.of(spec), spec.rows
        if "rows" not in spec.model_fields_set and all(metric in FITS for metric in spec.metric or ["mean"]):
            row_axis = Axis(keys=["metric"])
        extra = unplaced(summary, base, [row_axis, spec.columns], [])
        rows = [
            outer & row for outer in by_keys(summary, base, extra) for row in along(summary, base & outer, row_axis)
        ]
        columns = along(summary, base, spec.columns)
        cells = [[(base & row & column).find(summary) for column in columns] for row in rows]
        used = [index for index in range(len(columns)) if any(line[index] is not None for line in cells)]
        kept = [(row, [line[index] for index in used]) for row, line in zip(rows, cells, strict=True) if any(line)]
        return cls(
            spec.title or name, [row for row, _ in kept], [columns[index] for index in used], [line for _, line in kept]
        )

    @property
    def stubs(self) -> list[str]:
        """The headings of the label columns."""
        return [key for key, _ in self.rows[0].labels] if self.rows else []

    def shown(self) -> ShownTable:
        """As text, which is how the manifest keeps it."""
        body = [
            [*(label for _, label in row.labels), *map(show, line)]
            for row, line in zip(self.rows, self.cells, strict=True)
        ]
        header = [*self.stubs, *(column.caption for column in self.columns)]
        return ShownTable(title=self.title, header=header, rows=body)

    def numbers(self) -> list[list[Any]]:
        """At full precision, header first. Standard errors and exact values follow their column."""
        header = [stub or "row" for stub in self.stubs]
        body = [[_label(*pair) for pair in row.labels] for row in self.rows]
        for index, column in enumerate(self.columns):
            cells = [line[index] for line in self.cells]
            for part in ("value", "stderr", "exact"):
                values = [_part(cell, part) for cell in cells]
                if part == "value" or not all(map(math.isnan, values)):
                    header.append(f"{column.caption or 'value'}{'' if part == 'value' else ' ' + part}")
                    for line, value in zip(body, values, strict=True):
                        line.append(value)
        return [header, *body]


def _part(cell: Metric | str | None, part: str) -> Any:
    if isinstance(cell, Metric):
        return getattr(cell, part)
    return cell if cell and part == "value" else math.nan


def _label(key: str, label: str) -> Any:
    """A spreadsheet would read a sweep's 1/6 as a date."""
    number = None if key in ("", "problem", "algorithm", "quantity") else as_number(label)
    return label if number is None or "/" not in label else number


def show(cell: Metric | str | None, written: str = "") -> str:
    """`written` stands in for the value and its error."""
    if not isinstance(cell, Metric):
        return cell or ""
    exact = "" if math.isnan(cell.exact) or cell.exact == cell.value else f" [{text.exact(cell.exact, cell.stderr)}]"
    return ("no estimate" if math.isnan(cell.value) else written or text.with_error(cell.value, cell.stderr)) + exact


def legend(shown: ShownTable) -> str:
    cells = [cell for row in shown["rows"] for cell in row]
    marks = {" ± ": "± is one standard error", " [": "the exact value is in brackets"}
    notes = [note for mark, note in marks.items() if any(mark in cell for cell in cells)]
    return "; ".join(notes) + "." if notes else ""


def markdown(shown: ShownTable, most_rows: int | None = None, from_top: bool = False) -> str:
    rows = shown["rows"][:most_rows] if from_top or not most_rows else shown["rows"][-most_rows:]
    total = len(shown["rows"])
    cut = f"The {'first' if from_top else 'last'} {len(rows)} of {total} rows. " * (len(rows) < total)
    body = text.markdown_table(shown["header"], rows) if rows else "No results."
    return "\n\n".join(filter(None, [f"### {text.markdown(shown['title'])}", body, cut + legend(shown)])) + "\n"


def latex(shown: ShownTable) -> str:
    """Needs the booktabs package."""
    header, *rows = (" & ".join(map(text.latex, line)) + r" \\" for line in (shown["header"], *shown["rows"]))
    caption = text.latex(f"{shown['title']}. {legend(shown)}".strip())
    needs_unicode = text.beyond_latin("".join([caption, header, *rows]))
    opening = [
        *[f"% {UNICODE_LATEX}"] * bool(needs_unicode),
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{caption}}}",
        rf"\begin{{tabular}}{{{'l' * len(shown['header'])}}}",
    ]
    return "\n".join(
        [*opening, r"\toprule", header, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}", r"\end{table}", ""]
    )
