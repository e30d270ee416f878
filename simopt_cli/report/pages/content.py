"""All that the pages of one experiment show."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from simopt_cli.report.figures.gallery import Gallery
from simopt_cli.report.manifest import Manifest, ShownTable
from simopt_cli.report.pages.brief import Brief
from simopt_cli.report.pages.section import Section
from simopt_cli.report.summary.expect import Check
from simopt_cli.report.summary.output_series import OutputSeries
from simopt_cli.report.summary.summary import Summary
from simopt_cli.report.tables.runs import Runs
from simopt_cli.report.tables.table import Table


@dataclass
class Report:
    manifest: Manifest
    summary: Summary
    tables: dict[str, Table] = field(default_factory=dict)
    # Each table's CSV, header first.
    numbers: dict[str, list[list[Any]]] = field(default_factory=dict)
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
        cells, config = self.manifest["cells"], self.manifest["config"]
        has_one = len(cells) == len(self.briefs) == self.manifest["replications"] == 1 and "tables" not in config
        return has_one and len(self.summary.choices("budget", {})) == 1

    def shown_tables(self) -> dict[str, ShownTable]:
        repeated = self.told | ({"solution", "outputs"} if self.is_single else set())
        return {
            name: shown for name, shown in self.manifest["tables"].items() if shown["rows"] and name not in repeated
        }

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
