"""Switches each mechanism of `auto` off in turn, and writes results/compare/ablation.md. Arguments name some."""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from scipy.stats import gmean
from tabulate import tabulate

from benchmarks.compare import plan, trials
from benchmarks.compare.gaps import Results, ratio
from benchmarks.compare.mechanisms import MECHANISMS
from benchmarks.compare.seen import SEEN

# Each mechanism has one run on every problem of up to so many calls, and all the runs on those that it is for.
MOST_CALLS = 800
PROBLEMS = [case.name for case in SEEN if case.exact and case.budget <= MOST_CALLS]


def _trial(place: int, case: str, replication: int) -> trials.Trial:
    mechanism, path = MECHANISMS[place], trials.path_of(case, trials.AUTO, replication)
    if not (path := path.parent / mechanism.name / path.name).exists():
        with mechanism.switched_off():
            trials.save(trials.solve(trials.cell_of(case, "auto"), case, trials.AUTO, replication), path)
    return trials.read(path)


def _row(results: dict[str, Results], place: int) -> list[str]:
    mechanism, pairs, broken = MECHANISMS[place], {}, np.zeros(2, dtype=int)
    for case in dict.fromkeys([*PROBLEMS, *mechanism.problems.split()]):
        # The mechanisms take the seeds in turn, or one lucky run of the whole search would flatter them all.
        whole, runs = results[case], range(plan.RUNS) if case in mechanism.problems.split() else [place % plan.RUNS]
        sides = [_trial(place, case, index + 1) for index in runs], [whole.ours[index] for index in runs]
        pairs[case] = whole.final_gaps(sides[0]), whole.final_gaps(sides[1])
        broken += [sum(one.losses[-1] is None for one in side) * (len(runs) > 1) for side in sides]
    own = [pairs[case] for case in mechanism.problems.split()]
    left = [np.divide(pairs[case], results[case].gain) for case in mechanism.problems.split()]
    worst = [f"{most:.2g}" for most in np.max(left, axis=(0, 2))]
    return [
        mechanism.name,
        mechanism.instead,
        ratio([pairs[case] for case in PROBLEMS], gmean),
        mechanism.problems.replace(" ", ", "),
        ratio(own, gmean),
        " against ".join(worst),
        " against ".join(map(str, broken)),
    ]


if __name__ == "__main__":
    places = [place for place, one in enumerate(MECHANISMS) if one.name in sys.argv[1:] or not sys.argv[1:]]
    with ProcessPoolExecutor() as pool:
        names = {*PROBLEMS, *(case for one in MECHANISMS for case in one.problems.split())}
        results = dict(zip(names, pool.map(Results.of, names), strict=True))
        rows = list(pool.map(partial(_row, results), places))
    header = ["mechanism", "instead", f"on all {len(PROBLEMS)}", "it is for", "on those", "most gain left there"]
    header.append("infeasible there")
    print(table := tabulate(rows, header, tablefmt="github", disable_numparse=True))
    if not sys.argv[1:]:
        lead = (
            "Written by `make ablate`. A ratio is the gap without the mechanism over the gap with it, so above 1 the "
            "mechanism helps. [The manual](../../docs/background/search.md#what-each-mechanism-earns) has the method."
        )
        (trials.FOLDER / "ablation.md").write_text(f"# What each mechanism of `auto` earns\n\n{lead}\n\n{table}\n")
