"""Writes results/compare/fronts.md."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
from tabulate import tabulate

from benchmarks.compare import trials
from benchmarks.compare.fronts import truth
from benchmarks.compare.fronts.cases import CASES
from benchmarks.compare.fronts.results import FLOOR, RUNS, Results
from benchmarks.compare.gaps import ratio
from benchmarks.compare.report import proportion


def compare(with_set_aside: bool) -> str:
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(Results.of, [name for name in CASES if with_set_aside or not CASES[name].set_aside]))
    parts = [
        "# Fronts of `auto` against its peers",
        f"Written by `make compare`, from {RUNS} runs of each problem. A shortfall is the share of the best "
        f"hypervolume that the true means of {truth.DESIGNS} designs miss, and one below {FLOOR} counts as that. "
        "A ratio is the median shortfall of `auto` over that of the best peer, and brackets hold 95% intervals. "
        "[The manual](../../docs/background/trade-offs.md#how-well-it-does) has the method.",
        _overall(results),
        _promises(results),
        _by_problem(results),
    ]
    text = "\n\n".join(parts) + "\n"
    (trials.FOLDER / "fronts.md").write_text(text, encoding="utf-8")
    return text


def _overall(results: list[Results]) -> str:
    groups = {
        "all": results,
        "set aside": [one for one in results if CASES[one.case].set_aside],
        "seen in tuning": [one for one in results if not CASES[one.case].set_aside],
    }
    rows = [
        [name, len(some), ratio([one.against_best_peer for one in some]), f"{max(one.ratio for one in some):.2g}"]
        for name, some in groups.items()
        if some
    ]
    header = ["problems", "count", "geometric mean of the ratio", "largest"]
    return tabulate(rows, header, tablefmt="github", disable_numparse=True)


def _promises(results: list[Results]) -> str:
    limited = [one for one in results if truth.cell_of(one.case).problem.problem_statement.criteria.constraints]
    feasible = proportion(sum(one.feasible for one in limited), sum(one.designs for one in limited))
    covering = sum(one.covering for one in results) / sum(one.intervals for one in results)
    return (
        f"Where there are constraints on outputs, {feasible} of the designs truly meet them. "
        f"Of the intervals from fresh runs, {covering:.1%} hold the true mean."
    )


def _by_problem(results: list[Results]) -> str:
    rows = []
    for one in results:
        case, (ours, theirs) = CASES[one.case], one.against_best_peer
        figures = [f"{np.median(ours):.2g}", f"{ours.max():.2g}", one.best_peer, f"{np.median(theirs):.2g}"]
        rows.append([one.case + " (set aside)" * case.set_aside, case.budget, *figures, ratio([(ours, theirs)])])
    header = ["problem", "calls", "shortfall of auto", "its worst", "best peer", "its shortfall", "ratio"]
    return tabulate(rows, header, tablefmt="github", disable_numparse=True)
