"""Switches each mechanism of the search for a front off in turn, and writes results/compare/fronts-ablation.md."""

import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np
from scipy.stats import gmean
from tabulate import tabulate

from benchmarks.compare import trials
from benchmarks.compare.fronts.cases import SEEN
from benchmarks.compare.fronts.results import Results
from benchmarks.compare.gaps import ratio
from benchmarks.compare.mechanisms import Mechanism

RUNS = 3
PROBLEMS = [case.name for case in SEEN]
_KERNEL = "model.front_kernel"
WHOLE = Mechanism("none", "", {})
MECHANISMS = [
    Mechanism("polish", "no last generations", {"front.search.LAST_GENERATIONS": 0}),
    Mechanism("far points", "one in a pool", {"front.search.FAR": 1}),
    Mechanism("room to grow", "none beyond the ends", {"front.acquisition.BEYOND": 0}),
    Mechanism("caution", "none", {"front.designs.CAUTION": 0}),
    Mechanism("margin", "none", {"front.designs.MARGIN": 0}),
    Mechanism("fine term", "as long as the other", {f"{_KERNEL}.FINE": 1}),
    Mechanism("remoteness", "all observations alike", {f"{_KERNEL}.NEAR": 1e3}),
    Mechanism("scales", "fixed ones", {f"{_KERNEL}.LEAST_STEP": 0, f"{_KERNEL}.MOST_STEP": 0}),
]


def _results(task: tuple[int, str]) -> Results:
    with [WHOLE, *MECHANISMS][task[0]].switched_off():
        return Results.of(task[1], range(1, RUNS + 1))


def _row(mechanism: Mechanism, without: list[Results], whole: list[Results]) -> list[str]:
    pairs = [(own.ours, other.ours) for own, other in zip(without, whole, strict=True)]
    factors = [gmean(own) / gmean(other) for own, other in pairs]
    worst = f"{max(factors):.2g} on {PROBLEMS[np.argmax(factors)]}"
    broken = " against ".join(str(sum(one.designs - one.feasible for one in side)) for side in (without, whole))
    return [mechanism.name, mechanism.instead, ratio(pairs, gmean), worst, broken]


if __name__ == "__main__":
    places = [place for place, one in enumerate(MECHANISMS, 1) if one.name in sys.argv[1:] or not sys.argv[1:]]
    with ProcessPoolExecutor() as pool:
        found = np.reshape([*pool.map(_results, product([0, *places], PROBLEMS))], (-1, len(PROBLEMS))).tolist()
    rows = [_row(MECHANISMS[place - 1], own, found[0]) for place, own in zip(places, found[1:], strict=True)]
    header = ["mechanism", "instead", f"on all {len(PROBLEMS)}", "at most", "infeasible designs"]
    print(table := tabulate(rows, header, tablefmt="github", disable_numparse=True))
    if not sys.argv[1:]:
        lead = (
            f"Written by `make ablate-fronts`, from {RUNS} runs of each tuning problem. "
            "A ratio is the shortfall without the mechanism over that with it, so above 1 the mechanism helps."
        )
        text = f"# What each mechanism of the search for a front earns\n\n{lead}\n\n{table}\n"
        (trials.FOLDER / "fronts-ablation.md").write_text(text, encoding="utf-8")
