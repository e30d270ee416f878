"""`simopt check` and `simopt replay`."""

from pathlib import Path

import click

from simopt_cli.console import Console, printable
from simopt_cli.core.problem import Model
from simopt_cli.engine.records import Record
from simopt_cli.engine.replicate import replicate
from simopt_cli.engine.trial import diagnose
from simopt_cli.errors import ConfigError, RunError
from simopt_cli.experiment.cell import Cell, describe_labels
from simopt_cli.experiment.config import Experiment, load
from simopt_cli.report import text
from simopt_cli.runner import Options, Runner, explain

_MODELS_TRIED = 8


def check(configs: tuple[Path, ...], overrides: tuple[str, ...], seed: int | None) -> int:
    status = 0
    for experiment in [load(path, overrides, seed) for path in configs]:
        sizes = f"cells: {len(experiment.cells)}, replications: {experiment.config.replications}"
        click.echo(f"{experiment.document.path}: valid; {sizes}")
        seconds = _try_models(experiment)
        status |= _advise(experiment.cells)
        click.echo(f"\n{_cost(experiment, seconds)}")
    return status


def _try_models(experiment: Experiment) -> float | None:
    """The seconds that a call of the user's model takes."""
    own = {
        id(cell.problem): cell
        for cell in experiment.cells
        if cell.problem.runs_user_code and isinstance(cell.problem, Model)
    }
    timings, doubts = [], dict[str, None]()
    for tried in list(own.values())[:_MODELS_TRIED]:
        with Runner.start(Options(jobs=1), Console()) as runner:
            outcome = runner.perform(tried, job=diagnose)
        if outcome.failure:
            raise (ConfigError if outcome.failure.bad_input else RunError)(
                f"a trial call failed: {explain(experiment, tried, outcome.failure)}"
            )
        offers, seconds, found = outcome.result
        timings.append(seconds)
        doubts |= dict.fromkeys(f"{tried.labels['problem']}: {doubt}" for doubt in found)
        for cell in experiment.cells:
            if cell.problem is tried.problem:
                cell.offers = offers
                if lack := cell.lacking():
                    raise experiment.document.error(cell.algorithm_path, lack)
    for doubt in doubts:
        Console().warn(doubt)
    return max(timings, default=None)


def _advise(cells: list[Cell]) -> int:
    places: dict[tuple[str, ...], dict[str, None]] = {}
    for cell in cells:
        lines = tuple(map(str, cell.findings)) or (
            "no condition to check: the sequences are auto, or theory sets none",
        )
        places.setdefault((cell.labels["algorithm"], *lines), {})[describe_labels(cell.labels)] = None
    for (_, *findings), where in places.items():
        first, *others = where
        click.echo(
            printable(
                f"\n{first}"
                + (f" (and {len(others)} more like it)" if others else "")
                + "".join(f"\n  {line}" for line in findings)
            )
        )
    return int(any(finding.status == "broken" for cell in cells for finding in cell.findings))


def _cost(experiment: Experiment, seconds: float | None) -> str:
    cells = {cell.key: cell for cell in experiment.cells}.values()
    each = [cell.budget.last if cell.budget.in_simulations else cell.algorithm.calls(cell.setup) for cell in cells]
    total = sum(calls or 0 for calls in each) * experiment.config.replications
    message = f"about {total:,.0f} simulator calls" + (f", or {seconds * total:,.3g} s on one core" if seconds else "")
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
        runner.try_models(experiment, [chosen])
        outcome = None if debug else runner.perform(chosen, replication=replication)
    if outcome and outcome.failure:
        raise (ConfigError if outcome.failure.bad_input else RunError)(
            explain(experiment, chosen, outcome.failure).partition("\n  Finished")[0]
        )
    record = outcome.records[0] if outcome else _debug(chosen, replication)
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
