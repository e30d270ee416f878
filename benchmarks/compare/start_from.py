"""`start_from` after a changed coefficient, with a third of the budget, against the comparison's cold runs.

The earlier run has the whole budget and a price on the first numeric decision. The later one solves the problem itself.
"""

import os
import shutil
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ[f"{library}_NUM_THREADS"] = "1"

import numpy as np  # noqa: E402
from scipy.stats import bootstrap, gmean  # noqa: E402
from tabulate import tabulate  # noqa: E402

import simopt_cli  # noqa: E402
from benchmarks.compare import plan, trials  # noqa: E402
from benchmarks.compare.gaps import Results  # noqa: E402
from benchmarks.compare.suite import CASES, Case  # noqa: E402
from simopt_cli.engine.replications.start_from import read_earlier  # noqa: E402
from simopt_cli.engine.replications.store import Store  # noqa: E402
from simopt_cli.experiment.config import load  # noqa: E402
from simopt_cli.space.layout import Layout  # noqa: E402

MOST_DECISIONS = 10
# The price of the decision's whole range, as a share of all that the problem can gain from its start.
PRICES = (0.1, 1.0)


def _replications(case: Case) -> range:
    return range(1, 1 + (plan.REPLICATIONS if case.set_aside else plan.TUNING_REPLICATIONS))


def _results(case: Case, cold: int = plan.REPLICATIONS, **others: list[trials.Trial]) -> Results:
    """Without the peers, which need not have been run."""
    results = Results(case)
    results.trials = {"auto": [trials.stored(case.name, "auto", index + 1) for index in range(cold)], **others}
    return results


def _priced(case: Case, share: float, replication: int) -> dict:
    problem = trials.cell_of(case.name, "auto").problem
    layout = Layout(problem.problem_statement.feasible_set, problem.start, problem.region)
    decision = layout.space.coordinates[layout.numeric[0]]
    width = decision.high - decision.low
    width = width if np.isfinite(width) else layout.stretch(problem.start)[0]
    price = problem.sign * share * _results(case, replication).gain / width
    formula = f"{problem.minimize or problem.maximize or 'value'} + {price:.6g} * {decision.name}"
    return case.problem | {problem.sense: formula}


def _path(case: Case, share: float, replication: int, ending: str) -> Path:
    return trials.path_of(case.name, "auto", replication).with_name(
        f"{case.name}-{replication}-earlier-{share}{ending}"
    )


def run(case: Case, share: float, replication: int) -> None:
    if not (earlier := _path(case, share, replication, ".csv")).exists():
        config = {"problem": _priced(case, share, replication), "budget": {"simulations": case.budget}, "figures": {}}
        with tempfile.TemporaryDirectory() as out:
            simopt_cli.run(config | {"post_replications": 0}, seed=100 + replication, out=out, jobs=1)
            shutil.move(Path(out, "runs.csv"), earlier)
    if not (later := _path(case, share, replication, ".json")).exists():
        config = {"problem": case.problem, "algorithm": {"name": "auto", "start_from": str(earlier)}}
        cell = load(config | {"budget": {"simulations": case.budget // 3}}).cells[0]
        cell.offers = trials.cell_of(case.name, "auto").offers
        read_earlier(cell, Path(), Store(trials.CACHE, writable=False))
        trials.save(trials.solve(cell, case.name, "auto", replication), later)


def _ratios(case: Case) -> list[float]:
    """For each price: the median gap with earlier runs, over that of the cold runs."""
    later = {
        str(share): [trials.read(_path(case, share, index, ".json")) for index in _replications(case)]
        for share in PRICES
    }
    results = _results(case, **later)
    return [results.median(name) / results.median("auto") for name in later]


def _with_interval(ratios: np.ndarray, statistic) -> str:
    low, high = bootstrap((ratios,), statistic, method="percentile", rng=np.random.default_rng(1)).confidence_interval
    return f"{statistic(ratios):.2f} ({low:.2f} to {high:.2f})"


if __name__ == "__main__":
    cases = [case for case in CASES.values() if len(trials.cell_of(case.name, "auto").problem.start) <= MOST_DECISIONS]
    cold = [(case.name, "auto", index) for case in cases for index in plan.replications(case, "auto")]
    later = [(case, share, index) for case in cases for share in PRICES for index in _replications(case)]
    with ProcessPoolExecutor() as pool:
        for function, jobs in ((trials.run, [job for job in cold if not trials.path_of(*job).exists()]), (run, later)):
            for future in [pool.submit(function, *job) for job in jobs]:
                future.result()
        ratios = np.array([*pool.map(_ratios, cases)])
    aside = np.array([case.set_aside for case in cases])
    print(
        tabulate([[case.name, case.set_aside, *own] for case, own in zip(cases, ratios, strict=True)], floatfmt=".2f")
    )
    rows = [
        [f"{name} ({len(own)})", share, _with_interval(own, np.median), _with_interval(own, gmean), (own <= 1).sum()]
        for name, chosen in (("all", ratios), ("set aside", ratios[aside]))
        for share, own in zip(PRICES, chosen.T, strict=True)
    ]
    print(tabulate(rows, ["problems", "price", "median", "geometric mean", "at most 1"], tablefmt="github"))
