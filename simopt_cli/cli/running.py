"""`simopt run`."""

import time
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from simopt_cli.console import Console, printable
from simopt_cli.errors import ConfigError, NoRowsError
from simopt_cli.experiment.config import Experiment, load
from simopt_cli.files import write_atomically
from simopt_cli.report.junit import Check, junit

if TYPE_CHECKING:
    from simopt_cli.report.build import Report
    from simopt_cli.runner import Runner

_ROWS_SHOWN = 60
_FAILURES_SHOWN = 5
_CHOICES_SHOWN = 6
_BRIEFS_SHOWN = 4


def run(
    configs: tuple[Path, ...],
    out: Path | None,
    overrides: tuple[str, ...],
    seed: int | None,
    follow: bool,
    **flags: Any,
) -> int:
    junit_file, console = flags.pop("junit"), Console()
    if len({path.stem for path in configs}) < len(configs):
        raise ConfigError(
            "two configs have the same name, and would share a results folder; run them apart, each with --out"
        )
    if follow and len(configs) > 1:
        raise ConfigError("--follow takes one config")
    experiments = [] if follow else [load(path, overrides, seed) for path in configs]
    folders = [out] if out and len(configs) == 1 else [(out or Path("results")) / path.stem for path in configs]

    from simopt_cli.runner import Options, Runner

    status, suites = 0, {}
    with Runner.start(Options(**flags), console) as runner:
        for position, folder in enumerate(folders):
            if follow:
                report = _follow(configs[0], overrides, seed, folder, runner)
            else:
                report = runner.run(experiments[position], folder)
                show(report, console, _ROWS_SHOWN)
            if report:
                console.note(f"results in {folder}")
                status, suites[configs[position].stem] = max(status, status_of(report)), _checks(report)
            if runner.control.interrupted:
                status = 130
                break
    if junit_file:
        write_atomically(junit_file, junit(suites))
    return status


def show(report: "Report", console: Console, rows: int = _ROWS_SHOWN) -> None:
    from simopt_cli.experiment.cell import describe_labels
    from simopt_cli.report.tables import markdown

    for brief in report.briefs[:_BRIEFS_SHOWN]:
        click.echo(printable(brief.markdown()))
    # Of a single answer, the usual tables would only say the same again.
    cells, config = report.manifest["cells"], report.manifest["config"]
    is_single = len(cells) == len(report.briefs) == report.manifest["replications"] == 1 and "tables" not in config
    repeated = ("solution", "outputs") if is_single and len(report.summary.choices("budget", {})) == 1 else ()
    if repeated and (outputs := report.briefs[0].outputs) and len(outputs["rows"]) > 1:
        click.echo(printable(markdown(outputs, rows, from_top=True)))
    for name, shown in report.manifest["tables"].items():
        if shown["rows"] and name not in repeated:
            click.echo(printable(markdown(shown, rows, from_top=name == "alternatives")))
    tuned = {cell["key"]: cell for cell in report.manifest["cells"] if cell["chosen"]}
    for cell in list(tuned.values())[:_CHOICES_SHOWN]:
        chosen = ", ".join(f"{key}: {str(value).lower()}" for key, value in cell["chosen"].items())
        console.note(f"auto chose, for {describe_labels(cell['labels'])}: {{{chosen}}}")
    for note in report.manifest["notes"]:
        console.warn(note)
    for check in report.checks:
        console.note(f"{'holds' if check.passed else 'FAILS'}: {check.name}: {check.detail}")
    for message, _ in report.failures[:_FAILURES_SHOWN]:
        console.note(f"error: {message}")
    if len(report.failures) > _FAILURES_SHOWN:
        console.note(f"error: {len(report.failures) - _FAILURES_SHOWN} more cells failed; manifest.json has each cause")


def status_of(report: "Report") -> int:
    if any(bad_input for _, bad_input in report.failures):
        return 2
    return int(bool(report.failures) or not all(check.passed for check in report.checks))


def _checks(report: "Report") -> list[Check]:
    state = report.manifest["status"]
    ran = Check(
        "every replication runs",
        False if report.failures else state == "complete" or None,
        "\n".join(message for message, _ in report.failures) or state,
    )
    return [ran, *report.checks]


def _follow(
    config: Path, overrides: tuple[str, ...], seed: int | None, folder: Path, runner: "Runner"
) -> "Report | None":
    """Runs again whenever a data file has gained a whole epoch; the store makes that a continuation."""
    report, seen, rows, files = None, None, _ROWS_SHOWN, list[Path]()
    runner.control.start_clock()
    while not runner.control.stopped:
        stamps = _stamps(files)
        try:
            experiment = load(config, overrides, seed, growing=True)
        except NoRowsError as error:
            if seen != str(error):
                runner.console.note(f"waiting for data: {error}")
            seen, files = str(error), []
        else:
            if not files:
                files = _followed(experiment)
                continue
            if seen != (state := str([(cell.key, cell.data_digest(cell.budget.last)) for cell in experiment.cells])):
                report, seen = runner.run(experiment, folder, advise=report is None), state
                show(report, runner.console, rows)
                runner.options, rows = replace(runner.options, fresh=False), 3
                if report.failures:
                    break
        time.sleep(0.2)
        while files and _stamps(files) == stamps and not runner.control.stopped:
            time.sleep(0.2)
    return report


def _followed(experiment: Experiment) -> list[Path]:
    if not experiment.data_files:
        raise ConfigError("--follow needs an input whose `data` is a file")
    return experiment.data_files


def _stamps(files: list[Path]) -> list[tuple[int, int]]:
    return [(file.stat().st_size, file.stat().st_mtime_ns) if file.exists() else (0, 0) for file in files]
