"""Runs the trials that are not stored, and writes results/compare. `--tuning` leaves out the problems set aside."""

import sys
from concurrent.futures import ProcessPoolExecutor

from benchmarks.compare import report, trials
from benchmarks.compare.gaps import Results
from benchmarks.compare.suite import CASES


def own_seconds(case: str) -> tuple[float, float]:
    """Of `auto` and of PyBADS. They are never stored, since only times from one run can be compared."""
    ours, theirs = (
        trials.solve(trials.cell_of(case, solver.name), case, solver, 1).own_seconds
        for solver in (trials.AUTO, trials.Solver("PyBADS"))
    )
    return ours, theirs


if __name__ == "__main__":
    names = [name for name, case in CASES.items() if not (case.set_aside and "--tuning" in sys.argv)]
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(Results.of, names))
        seconds = list(pool.map(own_seconds, [name for name in names if CASES[name].set_aside]))
    print(report.write(results, seconds))
