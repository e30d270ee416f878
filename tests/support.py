"""What the tests share."""

import os
import re
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats

import simopt_cli
from simopt_cli.cli.main import main
from simopt_cli.engine.calls import attempt
from simopt_cli.experiment.config import load
from simopt_cli.experiment.yaml_reader import read_yaml

ROOT = Path(__file__).parent.parent
# Standard errors that a seeded statistical test allows: about one false alarm in 16,000 comparisons.
Z = 4
posix_only = pytest.mark.skipif(os.name != "posix", reason="it sends or uses POSIX signals")


def parsed(text):
    return read_yaml(textwrap.dedent(text), "test")[0]


def run(text, **options):
    return simopt_cli.run(parsed(text), **{"jobs": 1} | options)


def cell_of(text):
    return load(parsed(text)).cells[0]


def simulator_of(cell, replication=1):
    return attempt.simulator_of(cell, replication)


def rows(results, quantity, metric="mean", **labels):
    summary = results.summary
    for column, value in {"quantity": quantity, "metric": metric, **labels}.items():
        summary = summary[summary[column] == value]
    assert len(summary), f"no {metric} of {quantity} for {labels}"
    return summary


def last(results, quantity, metric="mean", **labels):
    return rows(results, quantity, metric, **labels).iloc[-1]


def assert_agrees(found, expected=None):
    """Rows of a summary lie within Z standard errors of `expected`, or of their own exact value."""
    expected = found["exact"] if expected is None else expected
    assert np.all(np.abs(found["value"] - expected) <= Z * found["stderr"]), f"{found}\nexpected {expected}"


def assert_mean(sample, expected):
    error = np.std(sample, axis=0, ddof=1) / np.sqrt(len(sample))
    assert np.all(np.abs(np.mean(sample, axis=0) - expected) <= Z * error), (np.mean(sample, axis=0), expected, error)


def least_share(probability, count):
    """Of `count` independent events: the share that chance falls below as rarely as it passes Z standard errors."""
    return stats.binom.ppf(stats.norm.sf(Z), count, probability) / count


def assert_covers(results, quantity):
    """Each cell's 95% intervals hold the exact value often enough, over enough replications to refuse 89%."""
    least = least_share(0.95, results.replications["replication"].max())
    assert least > 0.89
    assert (rows(results, quantity, "coverage")["value"] >= least).all(), rows(results, quantity, "coverage")


def write(name, text):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
    return path


def simopt(*arguments, status=0):
    """The command, inside this process."""
    result = CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)
    assert result.exit_code == status, result.output
    assert "Traceback" not in result.stderr
    return result


def spawn(*arguments, **options):
    """The command, as a process group of its own."""
    command = [sys.executable, "-m", "simopt_cli", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, text=True, start_new_session=True, **pipes | options)


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)


def is_running(pid):
    import psutil

    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def stored(folder):
    """Each file of finished replications, with the time it was written."""
    return {path: os.stat(path).st_mtime_ns for path in Path(folder).glob("replications/*/[0-9]*.json")}


def code_blocks(page):
    """(the line above, language, text) of each fenced block in a page of the docs."""
    text = (ROOT / page).read_text(encoding="utf-8")
    return re.findall(r"([^\n]*)\n\n```(\w+)\n(.*?)```", text, re.S)


def count(name):
    """The lines that a model has added to its log."""
    return len(Path(name).read_text().splitlines()) if Path(name).exists() else 0


def same_files(first, second, *names):
    return all(Path(first, name).read_bytes() == Path(second, name).read_bytes() for name in names)
