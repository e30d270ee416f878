"""Runs the trials that are not stored, and writes results/compare. `--tuning` leaves out the problems set aside.

The peers can take hours on a problem. So it joins only if their results are stored, or if it is named. `--fronts` runs
the problems with several objectives alone.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

from benchmarks.compare import report, stored, trials
from benchmarks.compare.fronts import report as fronts
from benchmarks.compare.gaps import Results
from benchmarks.compare.suite import CASES


def own_seconds(case: str) -> tuple[float, float]:
    """Of `auto` and of PyBADS. They are never stored, since only times from one run can be compared."""
    ours, theirs = (
        trials.solve(trials.cell_of(case, solver.name), case, solver, 1).own_seconds
        for solver in (trials.AUTO, trials.Solver("PyBADS"))
    )
    return ours, theirs


def compare(joining: set[str]) -> str:
    names = [name for name, case in CASES.items() if name in joining and not (case.set_aside and "--tuning" in joining)]
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(Results.of, names))
        seconds = list(pool.map(own_seconds, [name for name in names if CASES[name].set_aside]))
    return report.write(results, seconds)


if __name__ == "__main__":
    if "--fronts" not in sys.argv:
        print(compare({*sys.argv, *(path.stem for path in stored.FOLDER.iterdir())}))
    print(fronts.compare(with_set_aside="--tuning" not in sys.argv))
