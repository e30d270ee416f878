"""`start_from` after a changed coefficient, with a third of the budget, against the comparison's cold runs.

The earlier run has the whole budget and a price on the first numeric decision. The later one solves the problem itself.
"""

import shutil
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from tabulate import tabulate

import simopt_cli
from benchmarks.compare import trials
from benchmarks.compare.gaps import Results, ratio
from benchmarks.compare.suite import CASES
from simopt_cli.engine.replications.start_from import read_earlier
from simopt_cli.engine.replications.store import Store
from simopt_cli.experiment.config import load
from simopt_cli.space.layout import Layout

MOST_DECISIONS, RUNS = 10, 5
# The price of the decision's whole range, as a share of all that the problem can gain from its start.
PRICES = (0.1, 1.0)


def _takes_a_price(name: str) -> bool:
    coordinates = trials.problem_of(name).problem_statement.space.coordinates
    return len(coordinates) <= MOST_DECISIONS and any(one.is_ordered for one in coordinates)


def _priced(cold: Results, share: float) -> dict:
    problem = trials.problem_of(cold.case.name)
    layout = Layout(problem.problem_statement.feasible_set, problem.start, problem.region)
    decision = layout.space.coordinates[layout.numeric[0]]
    width = decision.high - decision.low
    width = width if np.isfinite(width) else layout.stretch(problem.start)[0]
    price = problem.sign * share * cold.gain / width
    formula = f"{problem.minimize or problem.maximize or 'value'} + {price:.6g} * {decision.name}"
    return cold.case.problem | {problem.sense: formula}


def _later(cold: Results, share: float, replication: int) -> trials.Trial:
    case, path = cold.case, trials.path_of(cold.case.name, trials.AUTO, replication)
    earlier, later = (path.with_name(f"{path.stem}-earlier-{share}{ending}") for ending in (".csv", ".json"))
    if not earlier.exists():
        config = {"problem": _priced(cold, share), "budget": {"simulations": case.budget}, "figures": {}}
        with tempfile.TemporaryDirectory() as out:
            simopt_cli.run(config | {"post_replications": 0}, seed=100 + replication, out=out, jobs=1)
            shutil.move(Path(out, "runs.csv"), earlier)
    if not later.exists():
        config = {"problem": case.problem, "algorithm": {"name": "auto", "start_from": str(earlier)}}
        cell = load(config | {"budget": {"simulations": case.budget // 3}}).cells[0]
        cell.offers = trials.cell_of(case.name, "auto").offers
        read_earlier(cell, Path(), Store(trials.CACHE, writable=False))
        trials.save(trials.solve(cell, case.name, trials.AUTO, replication), later)
    return trials.read(later)


def _gaps(name: str) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each price: the gaps with earlier runs, and those of the cold runs."""
    cold = Results.of(name)
    found = [[_later(cold, share, index + 1) for index in range(RUNS)] for share in PRICES]
    return [(cold.final_gaps(later), cold.final_gaps(cold.ours)) for later in found]


if __name__ == "__main__":
    names = [name for name, case in CASES.items() if case.set_aside and _takes_a_price(name)]
    with ProcessPoolExecutor() as pool:
        gaps = dict(zip(names, pool.map(_gaps, names), strict=True))
    print(tabulate([[name, *(ratio([pair]) for pair in own)] for name, own in gaps.items()]))
    rows = []
    for share, pairs in zip(PRICES, zip(*gaps.values(), strict=True), strict=True):
        ahead = sum(np.median(later) <= np.median(cold) for later, cold in pairs)
        rows.append([share, ratio(pairs, overall=np.median), ratio(pairs), f"{ahead} of {len(names)}"])
    print(tabulate(rows, ["price", "median", "geometric mean", "at most 1"], tablefmt="github"))
