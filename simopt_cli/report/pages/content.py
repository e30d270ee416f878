"""All that the pages of one experiment show."""

from dataclasses import dataclass, field
from typing import Any

from simopt_cli.report.manifest import Manifest
from simopt_cli.report.pages.brief import Brief
from simopt_cli.report.summary.expect import Check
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
    runs: Runs = field(default_factory=Runs)
    # Messages about failed cells, and whether the config is at fault.
    failures: list[tuple[str, bool]] = field(default_factory=list)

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
