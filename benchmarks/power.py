"""`make power`: would the reproduction fail if we were wrong?

It judges the runs in results/ again with every value scaled. Then it makes a quick run with each simulator noisier.
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

from click.testing import CliRunner
from tabulate import tabulate

from benchmarks.noisier import more_noise
from simopt_cli.cli.main import main
from simopt_cli.report.build import rebuild
from simopt_cli.report.summary.series import Metric
from simopt_cli.reproduce import verify
from simopt_cli.reproduce.papers import suite
from simopt_cli.reproduce.rows import read_rows

FACTORS = (1, 1.1, 1 / 1.1, 1.5)
# Each paper, with a problem of it. One fault serves all the rare events.
PROBLEMS = [
    ("online-derivatives", "sine"),
    ("rare-event-gradients", "gaussian_event"),
    ("retrospective-approximation", "analytic_center"),
    ("streaming-data", "mm1c"),
    ("bayesian-risk", "quadratic"),
    ("bayesian-risk", "two_sided_market"),
]


def scaled(cell, factor):
    """Counts, and values that no sampling stands behind, are left alone: they would give the fault away for nothing."""
    if not isinstance(cell, Metric) or not cell.stderr > 0:
        return cell
    changes = {name: factor * getattr(cell, name) for name in ("value", "stderr", "shares")}
    return replace(cell, **changes, sharper=scaled(cell.sharper, factor))


def with_more_noise(paper, problem):
    with tempfile.TemporaryDirectory() as out, more_noise(problem):
        ended = CliRunner().invoke(main, ["reproduce", paper, "--quick", "--jobs", "1", "--out", out])
        differing = [row for row in read_rows(Path(out, "verification.csv")) if row.verdict == "differs"]
    checks = sum(row.kind == "check" for row in differing)
    return paper, problem, len(differing) - checks, checks, ended.exit_code


if __name__ == "__main__":
    folder, rows = Path(sys.argv[1] if len(sys.argv) > 1 else "results"), []
    for paper in suite():
        reports = [rebuild(folder / paper.name / name, print, False) for name in paper.description.experiments]
        cells = verify.cells_of({name: table for report in reports for name, table in report.tables.items()})
        judged = [
            verify.judge(paper, {key: scaled(cell, factor) for key, cell in cells.items()})[0] for factor in FACTORS
        ]
        rows.append([paper.name, *(sum(row.verdict == "differs" for row in own) for own in judged)])
    print(tabulate(rows, ["cells that differ", *(f"values x {factor:.3g}" for factor in FACTORS)], tablefmt="github"))
    with ProcessPoolExecutor(2) as pool:
        rows = list(pool.map(with_more_noise, *zip(*PROBLEMS, strict=True)))
    header = ["25% more noise", "in", "printed cells that differ", "checks that differ", "exit status"]
    print(tabulate(rows, header, tablefmt="github"))
