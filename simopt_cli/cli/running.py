"""`simopt run`."""

import time
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simopt_cli.console import Console
from simopt_cli.errors import ConfigError, NoRowsError
from simopt_cli.experiment.config import Experiment, load
from simopt_cli.files import write_atomically

if TYPE_CHECKING:
    from simopt_cli.report.pages.content import Report
    from simopt_cli.runner import Runner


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

    # Late, so that a fault in a config is named at once.
    from simopt_cli.report.pages.junit import junit
    from simopt_cli.report.pages.terminal import show
    from simopt_cli.runner import Options, Runner

    status, suites = 0, {}
    with Runner.start(Options(**flags), console) as runner:
        for position, folder in enumerate(results_folders(configs, out)):
            if follow:
                report = _follow(configs[0], overrides, seed, folder, runner)
            else:
                report = runner.run(experiments[position], folder)
                show(report, console)
            if report:
                console.note(f"results in {folder}")
                status, suites[configs[position].stem] = max(status, report.status), report.every_check
            if runner.control.interrupted:
                status = 130
                break
    if junit_file:
        write_atomically(junit_file, junit(suites))
    return status


def results_folders(configs: tuple[Path, ...], out: Path | None) -> list[Path]:
    return [out] if out and len(configs) == 1 else [(out or Path("results")) / path.stem for path in configs]


def _follow(
    config: Path, overrides: tuple[str, ...], seed: int | None, folder: Path, runner: "Runner"
) -> "Report | None":
    """Runs again whenever a data file has gained a whole epoch; the store makes that a continuation."""
    from simopt_cli.report.pages.terminal import ROWS_SHOWN, show

    report, seen, rows, files = None, None, ROWS_SHOWN, list[Path]()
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
