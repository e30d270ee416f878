"""All that the pages of one experiment show."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from simopt_cli.report import text
from simopt_cli.report.figures.gallery import Gallery
from simopt_cli.report.manifest import Manifest, ShownTable
from simopt_cli.report.pages.brief import Brief
from simopt_cli.report.pages.section import Section
from simopt_cli.report.summary.expect import Check
from simopt_cli.report.summary.output_series import OutputSeries
from simopt_cli.report.summary.series import Metric
from simopt_cli.report.summary.summary import Summary
from simopt_cli.report.tables.runs import Runs
from simopt_cli.report.tables.table import Table, show


@dataclass
class Report:
    manifest: Manifest
    summary: Summary
    tables: dict[str, Table] = field(default_factory=dict)
    # Each table's CSV, header first.
    numbers: dict[str, list[list[Any]]] = field(default_factory=dict)
    # The usual tables that people read in other words than their files have.
    reworded: dict[str, ShownTable] = field(default_factory=dict)
    checks: list[Check] = field(default_factory=list)
    # For a user's model: the content of answers.json, and the first few in words.
    answers: list[dict[str, Any]] = field(default_factory=list)
    briefs: list[Brief] = field(default_factory=list)
    # The first few fronts and sets of Sobol indices, and the tables that say no more than those.
    sections: list[Section] = field(default_factory=list)
    told: set[str] = field(default_factory=set)
    series: list[OutputSeries] = field(default_factory=list)
    # Where no files are written, the figures wait for someone to ask.
    gallery: Gallery = field(default_factory=Gallery)
    draw: Callable[[], None] | None = None
    runs: Runs = field(default_factory=Runs)
    # Messages about failed cells, and whether the config is at fault.
    failures: list[tuple[str, bool]] = field(default_factory=list)

    def draw_figures(self) -> None:
        draw, self.draw = self.draw, None
        if draw:
            draw()

    @property
    def is_single(self) -> bool:
        """It has one answer, of which the usual tables would only say the same again."""
        return self._briefs_have_all and len(self.briefs) == 1

    @property
    def _briefs_have_all(self) -> bool:
        """Each row of the usual tables is a recommendation."""
        cells, config = self.manifest["cells"], self.manifest["config"]
        is_each = len(cells) == len(self.briefs) and self.manifest["replications"] == 1 and "tables" not in config
        return is_each and len(self.summary.choices("budget", {})) == 1

    def shown_tables(self, beside_outputs: bool = False) -> dict[str, ShownTable]:
        """For reading, and none that repeats. `beside_outputs` says that each brief's table of outputs is shown."""
        repeated = self.told | ({"solution", "outputs"} if self.is_single else set())
        if beside_outputs and self._briefs_have_all and len(self.summary.keys) == 2:  # a sweep is read along its table
            repeated |= set() if self._untold("outputs") else {"outputs"}
        tables = self.manifest["tables"] | self.reworded
        return {name: shown for name, shown in tables.items() if name not in repeated}

    def _untold(self, name: str) -> dict[str, str]:
        """What this table has and a brief lacks: other quantities, and exact values."""
        found, table = {}, self.tables.get(name, Table(name, [], [], []))
        for row, line in zip(table.rows, table.cells, strict=True):
            for column, cell in zip(table.columns, line, strict=True):
                quantity, is_choice, label = (row & column).filters["quantity"][0].partition("=")
                if not isinstance(cell, Metric):
                    continue
                if any(quantity not in one.quantities for one in self.briefs):
                    found[quantity] = label if is_choice else show(cell)
                elif not math.isnan(cell.exact):
                    found[f"exact {quantity}"] = text.exact(cell.exact)
        return found

    def complete_brief(self) -> None:
        """A single answer takes over what only the usual tables would have shown."""
        if self.is_single and (rest := self._untold("solution") | self._untold("outputs")):
            self.briefs[0].facts.append(
                ("Other results", ", ".join(f"{name} = {shown}" for name, shown in rest.items()))
            )

    @property
    def status(self) -> int:
        """The command's exit status."""
        if any(bad_input for _, bad_input in self.failures):
            return 2
        return int(bool(self.failures) or not all(check.passed for check in self.checks))

    @property
    def every_check(self) -> list[Check]:
        state, causes = self.manifest["status"], "\n".join(message for message, _ in self.failures)
        passed = False if causes else state == "complete" or None
        return [Check("every replication runs", passed, causes or state), *self.checks]
