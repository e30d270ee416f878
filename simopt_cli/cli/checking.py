"""`simopt check` and `simopt replay`."""

from dataclasses import replace
from pathlib import Path

import click

from simopt_cli.cli.running import results_folders
from simopt_cli.console import Console, printable
from simopt_cli.engine.calls.archive import Archive
from simopt_cli.engine.calls.cell_calls import CellCalls
from simopt_cli.engine.calls.identity import Identity
from simopt_cli.engine.calls.model_check import seed_warnings
from simopt_cli.engine.replications.batch import ReplicationBatch
from simopt_cli.engine.replications.progress import duration
from simopt_cli.engine.replications.records import Record
from simopt_cli.engine.replications.replicate import replicate
from simopt_cli.engine.replications.state import CellRun
from simopt_cli.engine.replications.stored_calls import standing_of
from simopt_cli.engine.workers.messages import Failure, WorkerReply
from simopt_cli.errors import ConfigError, RunError
from simopt_cli.experiment.cell import Cell, describe_labels
from simopt_cli.experiment.config import Experiment, load
from simopt_cli.report import text
from simopt_cli.runner import Options, Runner, explain
from simopt_cli.scoring.diagnosis.plan import confirming_runs, expected_calls

_MODELS_TRIED = 8


def check(configs: tuple[Path, ...], out: Path | None, overrides: tuple[str, ...], seed: int | None) -> int:
    status = 0
    experiments = [load(path, overrides, seed) for path in configs]
    for experiment, folder in zip(experiments, results_folders(configs, out), strict=True):
        sizes = f"cells: {len(experiment.cells)}, replications: {experiment.config.replications}"
        click.echo(f"{experiment.document.path}: valid; {sizes}")
        for warning in experiment.warnings:
            Console().warn(warning)
        for account in experiment.data_accounts:
            click.echo(printable(f"read {account['name']} from {account['read']}"))
            for warning in account["warnings"]:
                Console().warn(f"inputs.{account['name']}: {warning}")
        runs = _try_models(experiment, folder)
        seconds = max((run.remote.traits.seconds for run in runs), default=None)
        status |= _advise(experiment.cells)
        click.echo(f"\n{_cost(experiment, seconds)}")
        if runs and runs[0].results.store.archive.stored:
            click.echo(printable(_stored(experiment, runs[0].results.store.archive, folder)))
    return status


def _stored(experiment: Experiment, archive: Archive, folder: Path) -> str:
    identities = [Identity(cell, experiment.document.folder) for cell in experiment.cells if cell.called_model]
    standing = standing_of(archive, [CellCalls(one.cell, archive.calls_of(one)) for one in identities])
    applying = f"{standing.calls_that_apply:,} stored calls in {folder} apply"
    return "; ".join(filter(None, [applying, standing.loss]))


def _try_models(experiment: Experiment, out: Path) -> list[CellRun]:
    own = {id(cell.problem): cell for cell in experiment.cells if cell.called_model}
    warnings: list[str] = []
    with Runner.start(Options(jobs=1), Console()) as runner:
        runs = runner.try_models(experiment, list(own.values())[:_MODELS_TRIED], out, tests_every_gradient=True)
        for run in runs:
            traits = run.remote.traits
            reply = WorkerReply([], run.results.failure or (Failure(traits.fault) if traits.fault else None))
            if not (run.results.doubts or reply.failure):
                reply = runner.perform(run, seed_warnings)
            if reply.failure:
                raise reply.failure.error(f"a trial call failed: {explain(experiment, run.cell, reply.failure)}")
            found = [*run.results.doubts, *run.results.warnings, *reply.result]
            warnings += (f"{run.cell.labels['problem']}: {text}" for text in found)
    for cell in experiment.cells:
        if id(cell.problem) in own:
            cell.offers = own[id(cell.problem)].offers
            if lack := cell.lacking():
                raise experiment.document.error(cell.algorithm_path, lack)
    for warning in dict.fromkeys(warnings):
        Console().warn(warning)
    return runs


def _advise(cells: list[Cell]) -> int:
    places: dict[tuple[str, ...], dict[str, None]] = {}
    for cell in cells:
        lines = [*map(str, cell.findings)] or ["no condition to check: the sequences are auto, or theory sets none"]
        places.setdefault((cell.labels["algorithm"], *lines), {})[describe_labels(cell.labels)] = None
    for (_, *findings), where in places.items():
        first, *others = where
        more = f" (and {len(others)} more like it)" if others else ""
        click.echo(printable("\n  ".join([f"\n{first}{more}", *findings])))
    return int(any(finding.status == "broken" for cell in cells for finding in cell.findings))


def _cost(experiment: Experiment, seconds: float | None) -> str:
    cells = {cell.key: cell for cell in experiment.cells}.values()
    each = [expected_calls(cell) for cell in cells]
    search, scoring = (experiment.config.replications * sum(calls[part] for calls in each if calls) for part in (0, 1))
    if experiment.config.replications > 1:  # at the recommended solution and at the start
        scoring += sum(2 * confirming_runs(cell, calls[0]) for cell, calls in zip(cells, each, strict=True) if calls)
    total = search + scoring
    message = f"about {total:,.0f} simulator calls" + f" ({scoring:,} of them to score the answers)" * bool(scoring)
    if seconds and not any("batches" in cell.offers for cell in cells):
        message += f", or {duration(seconds * total)} on one core"
    if None in each:
        unknown = "cannot tell the simulator calls in advance; `budget: {simulations: N}` bounds them"
        return f"{message}; for {each.count(None)} more cells, {unknown}" if total else unknown
    return message


def replay(config: Path, cell: int, replication: int, overrides: tuple[str, ...], seed: int | None, debug: bool) -> int:
    experiment = load(config, overrides, seed)
    if cell > len(experiment.cells):
        raise ConfigError(f"--cell {cell}: {config} has {len(experiment.cells)} cells")
    chosen = experiment.cells[cell - 1]
    with Runner.start(Options(jobs=1), Console()) as runner:
        (run,) = runner.try_models(experiment, [chosen], None, tests_every_gradient=False)
        reply = None if debug else runner.perform(run, ReplicationBatch(indices=[replication]))
    if reply and (failure := reply.failure or reply.result.failure):
        raise failure.error(explain(experiment, chosen, replace(failure, replication=None)))
    record = (reply.result.stopped or reply.result.finished[0]) if reply else _debug(chosen, replication)
    names = list(dict.fromkeys(name for row in record["rows"] for name in row["values"]))
    rows = [[str(row["budget"]), *(str(row["values"].get(name, "")) for name in names)] for row in record["rows"]]
    click.echo(printable(f"{describe_labels(chosen.labels)}, replication {replication}\n"))
    click.echo(text.markdown_table(["budget", *names], rows))
    return 130 if record["stopped"] else 0


def _debug(cell: Cell, replication: int) -> Record:
    import pdb
    import traceback

    try:
        return replicate(cell, replication)
    except Exception as error:
        cause = error.__cause__ or error
        traceback.print_exception(cause)
        pdb.post_mortem(cause.__traceback__)
        raise RunError(str(error)) from None
