"""`simopt run` from Python."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from simopt_cli.console import Console, printable
from simopt_cli.errors import ConfigError, RunError
from simopt_cli.experiment.config import load
from simopt_cli.report.pages import html, terminal
from simopt_cli.report.pages.content import Report
from simopt_cli.runner import Options, Runner, broken_conditions


class Results:
    """`summary` and `rates` are the CSV files of those names, and `tables` holds each table's CSV by name."""

    def __init__(self, report: Report, warnings: list[str]) -> None:
        self._report, self._advice = report, warnings
        self.summary = _frame(report.summary.rows())
        self.rates = _frame(report.summary.rate_rows())
        self.tables = {name: _frame(numbers) for name, numbers in report.numbers.items()}
        self.warnings: list[str] = [*warnings, *report.manifest["notes"]]
        # For your own model: the entries of answers.json.
        self.answers = report.answers
        # Each expectation that does not hold, in words.
        self.unmet = [f"{check.name}: {check.detail}" for check in report.checks if not check.passed]

    def __repr__(self) -> str:
        warnings = [printable(f"warning: {warning}") for warning in self.warnings]
        return "\n".join([*terminal.as_markdown(self._report), *warnings, *(f"FAILS: {one}" for one in self.unmet)])

    def _repr_html_(self) -> str:
        """What a notebook shows."""
        return html.notebook_cell(
            self._report, [*self._advice, *(f"an expectation fails: {one}" for one in self.unmet)]
        )

    @cached_property
    def replications(self) -> pd.DataFrame:
        """One row for each replication, checkpoint and quantity."""
        return _frame(self._report.summary.replication_rows())

    @cached_property
    def runs(self) -> pd.DataFrame:
        """One row for each run of your own model, as in runs.csv. It is empty for a built-in problem."""
        return pd.DataFrame(self._report.runs.columns() if self._report.runs.batches else None)


def _frame(rows: Iterable[list[Any]]) -> pd.DataFrame:
    header, *body = rows
    return pd.DataFrame(body, columns=header)


def run(
    config: str | Path | Mapping[str, Any],
    *,
    out: str | Path | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    overrides: Iterable[str] = (),
    time_limit: float | None = None,
    scheduler: str | None = None,
    fresh: bool = False,
) -> Results:
    """Runs a YAML file, or a dictionary with the same keys. Files are written only if `out` names a folder.

    `overrides` are `key=value` strings as for `--set`, and `time_limit` is in seconds. Raises ConfigError for bad
    input, and RunError if a replication fails.
    """
    if jobs is not None and jobs < 1:
        raise ConfigError(f"jobs: must be at least 1, found {jobs}")
    experiment = load(config, [overrides] if isinstance(overrides, str) else overrides, seed)
    with Runner.start(Options(jobs, time_limit, scheduler, fresh), Console(quiet=True)) as runner:
        report = runner.run(experiment, None if out is None else Path(out))
    if runner.control.interrupted:
        raise KeyboardInterrupt
    for message, bad_input in report.failures:
        raise (ConfigError if bad_input else RunError)(message)
    return Results(report, broken_conditions(experiment))
