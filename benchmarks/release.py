"""`make bench-release`: this checkout against a released commit, on a tiny run and on the whole reproduction."""

import argparse
import compileall
import io
import json
import subprocess
import tarfile
import tempfile
from pathlib import Path
from statistics import median

import pandas as pd
from tabulate import tabulate

from benchmarks.measure import python
from simopt_cli.reproduce.papers import suite

ROOT = Path(__file__).parent.parent
TINY = [
    {"problem": "sine", "algorithm": "iterative_fd", "budget": 100},
    {"problem": "basket_option", "algorithm": "importance_sampling", "budget": 1000},
    {"problem": "analytic_center", "algorithm": "retrospective", "budget": 3},
    {"problem": "mm1c", "algorithm": "monte_carlo", "budget": 10},
    {"problem": "two_sided_market", "algorithm": "monte_carlo", "budget": 10},
    {"problem": {"python": f"{ROOT}/benchmarks/model.py:mean_wait", "x": 2}, "algorithm": "monte_carlo", "budget": 10},
]


def tiny_runs(sources, folder):
    """The median of 11 runs of each, in turns. The first of them compiles the kernels."""
    for config in TINY:
        (folder / "tiny.yaml").write_text(json.dumps(config))
        seconds = {source: [] for source in sources}
        for source in sources * 11:
            with tempfile.TemporaryDirectory() as out:
                cost = python("-m", "simopt_cli", "run", str(folder / "tiny.yaml"), "--out", out, source=source)
            seconds[source].append(cost.seconds)
        name = config["problem"] if isinstance(config["problem"], str) else "a Python model"
        yield [f"a tiny run of {name}, seconds", *map(median, seconds.values())]


def reproductions(sources, outs):
    """A paper at a time, and each side goes first in turn, since the speed of a shared machine drifts."""
    totals = dict.fromkeys(sources, 0.0)
    for place, paper in enumerate(suite()):
        minutes = dict.fromkeys(sources, 0.0)
        for source in sources[:: (-1) ** place]:
            cost = python("-m", "simopt_cli", "reproduce", paper.name, "--out", str(outs[source]), source=source)
            minutes[source] = cost.processor_seconds / 60
            totals[source] += minutes[source]
        yield [f"{paper.name}, processor minutes", *minutes.values()]
    yield ["all five papers, processor minutes", *totals.values()]


def changed_verdicts(outs):
    ours, theirs = (pd.read_csv(out / "verification.csv") for out in outs.values())
    both = theirs.merge(ours, "left", ["paper", "table", "row", "column"], suffixes=("_before", "_now"))
    return both.groupby(["verdict_before", "verdict_now"], dropna=False).size().to_string()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default="af13e8b")
    parser.add_argument("--tiny", action="store_true", help="leave out the reproduction")
    options = parser.parse_args()
    archive = subprocess.run(["git", "archive", options.commit], cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder / "release", filter="data")
        sources = [ROOT, folder / "release"]
        for source in sources:
            compileall.compile_dir(source / "simopt_cli", quiet=1)
        rows = list(tiny_runs(sources, folder))
        if not options.tiny:
            outs = {source: folder / f"results-{place}" for place, source in enumerate(sources)}
            rows += reproductions(sources, outs)
            print(changed_verdicts(outs), end="\n\n")
    table = [[what, ours, theirs, ours / theirs] for what, ours, theirs in rows]
    print(tabulate(table, ["", "ours", options.commit, "ratio"], tablefmt="github", floatfmt=".2f"))


if __name__ == "__main__":
    main()
