"""The commands and their flags. Each imports its work late, so that --help answers at once."""

import atexit
import errno
import gc
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from simopt_cli import durations
from simopt_cli.console import printable
from simopt_cli.errors import ConfigError, RunError
from simopt_cli.version import __version__

Command = TypeVar("Command", bound=Callable[..., Any])
_PATH = click.Path(path_type=Path)


class _Group(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            status = super().invoke(ctx)
        except (ConfigError, RunError, OSError, MemoryError) as error:
            if getattr(error, "errno", None) == errno.EPIPE:
                raise
            click.echo(f"error: {printable(str(error) or 'out of memory')}", err=True)
            status = 2 if isinstance(error, ConfigError) else 1
        except KeyboardInterrupt:
            click.echo("interrupted", err=True)
            status = 130
        ctx.exit(status or 0)


def _seconds(_context: click.Context, _parameter: click.Parameter, text: str | None) -> float | None:
    if text is None:
        return None
    if seconds := durations.seconds_in(text):
        return seconds
    raise click.BadParameter(durations.EXPECTED)


def _config_options(command: Command) -> Command:
    command = click.option(
        "--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Change a key, such as problem.x=2."
    )(command)
    return click.option("--seed", type=click.IntRange(0), help="Instead of the config's seed.")(command)


def _run_options(command: Command) -> Command:
    for option in (
        click.option("--latex", is_flag=True, help="Also write each table as .tex."),
        click.option("--junit", type=_PATH, metavar="FILE", help="Write the checks as JUnit XML."),
        click.option("--fresh", is_flag=True, help="Compute stored replications again."),
        click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler."),
        click.option(
            "--time-limit", callback=_seconds, metavar="T", help="Stop after 90s, 5m or 2h, with the answers so far."
        ),
        click.option(
            "--jobs", "-j", type=click.IntRange(1, 1024), metavar="N", help="Worker processes. [default: all cores]"
        ),
    ):
        command = option(command)
    return command


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="simopt")
def main() -> None:
    """Experiments in simulation optimisation. To start: simopt init icfd && simopt run icfd.yaml

    Exit status: 0 done, 1 a run or a check failed, 2 bad input, 130 interrupted.
    """
    # Looking for cycles among the libraries' objects, as they load and again at the exit, is much of a short run.
    gc.set_threshold(50_000, 2, 2)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")


@main.command()
@click.argument("configs", nargs=-1, required=True, type=_PATH, metavar="CONFIG...")
@click.option("--out", type=_PATH, metavar="DIR", help="The results folder. [default: results/<config name>]")
@_config_options
@_run_options
@click.option("--follow", is_flag=True, help="Keep reading data files as they grow, until Ctrl-C or the time limit.")
def run(**arguments: Any) -> int:
    """Run configs and write their tables. The same command resumes."""
    from simopt_cli.cli import running

    return running.run(**arguments)


@main.command()
@click.argument("papers", nargs=-1, metavar="[PAPER]...")
@click.option("--quick", is_flag=True, help="Smaller runs, with wider error bars.")
@click.option("--out", type=_PATH, metavar="DIR", help="[default: results, or results/quick]")
@click.option("--seed", type=click.IntRange(0), help="Instead of each experiment's seed.")
@_run_options
def reproduce(**arguments: Any) -> int:
    """Reproduce the papers' tables and figures, with verdicts."""
    from simopt_cli.cli import reproducing

    return reproducing.reproduce(**arguments)


@main.command()
@click.argument("configs", nargs=-1, required=True, type=_PATH, metavar="CONFIG...")
@click.option("--out", type=_PATH, metavar="DIR", help="Where stored calls are. [default: results/<config name>]")
@_config_options
def check(**arguments: Any) -> int:
    """Validate configs; show what theory says, and the cost to expect.

    It makes a few trial calls of your own model, and says how many stored calls apply.
    The status is 1 if a condition is broken or a call fails.
    """
    from simopt_cli.cli import checking

    return checking.check(**arguments)


@main.command()
@click.argument("folder", type=_PATH, metavar="DIR")
@click.option("--latex", is_flag=True, help="Also write each table as .tex.")
def report(folder: Path, latex: bool) -> int:
    """Write tables, figures and HTML again from stored replications."""
    from simopt_cli.cli import reproducing

    return reproducing.report(folder, latex)


@main.command()
@click.argument("config", type=_PATH)
@click.option("--cell", type=click.IntRange(1), default=1, show_default=True, help="As numbered in the error message.")
@click.option("--replication", type=click.IntRange(1), default=1, show_default=True)
@_config_options
@click.option("--debug", is_flag=True, help="Run in this process, and open Python's debugger where it fails.")
def replay(**arguments: Any) -> int:
    """Run one replication again, and store nothing."""
    from simopt_cli.cli import checking

    return checking.replay(**arguments)


@main.command()
@click.argument("file", type=_PATH)
@click.option("--column", metavar="NAME", help="Its name or position, if there are several.")
@click.option("--sheet", metavar="NAME", help="Of a workbook.")
@click.option("--timestamps", is_flag=True, help="The column holds times of arrival; fit the gaps.")
@click.option("--time-unit", metavar="UNIT", help="seconds, minutes, hours or days.")
@click.option("--missing", multiple=True, metavar="VALUE", help="It stands for no value, so its rows are left out.")
@click.option("--censored-at", metavar="VALUE", help="The measuring stopped there, so the true values are larger.")
@click.option("--censored", metavar="COLUMN", help="It marks the values that were cut short.")
@click.option(
    "--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Any key of an input, such as decimal=comma."
)
def fit(**arguments: Any) -> int:
    """Rank the families for a column of data, and print its `inputs:` entry."""
    from simopt_cli.cli import fitting

    return fitting.fit(**arguments)


@main.command("list")
def list_names() -> None:
    """List problems, algorithms, starters and papers."""
    from simopt_cli.cli import catalogue

    click.echo(catalogue.listing())


@main.command()
@click.argument("name")
def describe(name: str) -> None:
    """Show the keys of a problem, an algorithm or a section.

    The sections are config, decisions, inputs, tables, figures and expect.
    """
    from simopt_cli.cli import catalogue

    click.echo(catalogue.describe(name))


@main.command()
@click.argument("name", default="icfd")
@click.option("--from", "reference", metavar="FILE.py:FUNCTION", help="Draft a config from this function's signature.")
def init(name: str, reference: str | None) -> None:
    """Write a starter config into this folder."""
    from simopt_cli.cli import catalogue, drafting

    click.echo(drafting.init_from(reference) if reference else catalogue.init(name), err=True)


@main.command()
def schema() -> None:
    """Print the JSON Schema of a config, for editors."""
    import json

    from simopt_cli.experiment import schema

    click.echo(json.dumps(schema.schema(), indent=1))
