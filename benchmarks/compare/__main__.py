"""Runs the trials that are not stored, and writes results/compare. `--tuning` leaves out the problems set aside."""

import os
import sys
from concurrent.futures import ProcessPoolExecutor

for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ[f"{library}_NUM_THREADS"] = "1"

from benchmarks.compare import plan, report, trials  # noqa: E402
from benchmarks.compare.suite import CASES  # noqa: E402

if __name__ == "__main__":
    cases = [case for case in CASES.values() if not (case.set_aside and "--tuning" in sys.argv)]
    wanted = [
        (case.name, solver, index)
        for case in cases
        for solver in (*trials.OURS, *plan.peers_of(case))
        for index in plan.replications(case, solver)
    ]
    missing = [job for job in wanted if not trials.path_of(*job).exists() and trials.cell_of(*job[:2])]
    print(f"{len(missing):,} trials to run", file=sys.stderr)
    with ProcessPoolExecutor() as pool:
        for future in [pool.submit(trials.run, *job) for job in missing]:
            future.result()
    print(report.write(cases))
