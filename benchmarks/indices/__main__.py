"""Writes results/indices.md. Words on the command line pick models by name instead, and write nothing."""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ[f"{library}_NUM_THREADS"] = "1"

import numpy as np  # noqa: E402
from scipy import stats  # noqa: E402
from tabulate import tabulate  # noqa: E402

from benchmarks.coverage.trials import prepared, record_of  # noqa: E402
from benchmarks.indices import peer  # noqa: E402
from benchmarks.indices.cases import CASES, Case  # noqa: E402
from simopt_cli.engine.replications.records import estimate_in_row  # noqa: E402

FILE = Path(__file__).parents[2] / "results/indices.md"
TRIALS, FIRST_SEED = int(os.environ.get("TRIALS", "40")), int(os.environ.get("FIRST_SEED", "1001"))
WITHIN = 0.05
# An exact index may be off by this, where it comes from sampling.
SLACK = 1e-5


@dataclass
class Found:
    """The arrays have a row for each run, and a column for each index."""

    case: Case
    errors: np.ndarray
    covers: np.ndarray
    widths: np.ndarray
    warned: float
    # Of `noise_share`: the typical error, and the share of the intervals that cover.
    noise: tuple[float, float]
    peer: str
    peer_errors: np.ndarray

    @property
    def ratio(self) -> float:
        return typical(self.errors) / typical(self.peer_errors)


def typical(errors: np.ndarray) -> float:
    return float(np.sqrt((errors**2).mean()))


def study(name: str) -> Found:
    case = CASES[name]
    seeds, cell = range(FIRST_SEED, FIRST_SEED + TRIALS * (5 if name == "ishigami-noisy" else 1)), prepared(case.config)
    records = [record_of(replace(cell, seed=seed)) for seed in seeds]
    names = [f"{index}_x_{place + 1}" for index in ("first_order", "total") for place in range(len(case.bounds))]
    found = [[estimate_in_row(record["rows"][-1], one) for one in names] for record in records]
    values, low, high = np.moveaxis([[(one.value, *one.interval()) for one in row] for row in found], -1, 0)
    theirs = {
        f"{method}, {runs} a point": np.array(own) - case.exact
        for method, runs in peer.SETTINGS
        if (own := [peer.indices(case, method, runs, seed) for seed in seeds[:TRIALS]])[0] is not None
    }
    best, covers = (
        min(theirs, key=lambda key: typical(theirs[key])),
        (low - SLACK <= case.exact) & (case.exact <= high + SLACK),
    )
    warned = np.mean([bool(record["warnings"]) for record in records])
    shares = [estimate_in_row(record["rows"][-1], "noise_share") for record in records]
    share, least, most = np.transpose([(one.value, *one.interval()) for one in shares]) - case.noise_share
    noise = typical(share), np.mean((least <= SLACK) & (most >= -SLACK))
    return Found(case, values - case.exact, covers, high - low, warned, noise, best, theirs[best])


def summary(label: str, found: list[Found]) -> list[str]:
    ratios, shares = [one.ratio for one in found], [one.covers.mean() for one in found]
    low, high = np.exp(stats.ttest_1samp(np.log(ratios), 0).confidence_interval())
    ratio = f"{stats.gmean(ratios):.2g} ({low:.2g} to {high:.2g})"
    return [label, len(found), ratio, f"{max(ratios):.2g}", f"{np.mean(shares):.1%}", f"{min(shares):.1%}"]


def by_model(found: list[Found]) -> str:
    def row(one: Found) -> list:
        case, matters = one.case, one.case.exact >= WITHIN
        errors = [f"{typical(own):.2g}" for own in (one.errors, one.peer_errors)]
        shares = [one.covers.mean(), one.covers[:, matters].mean(), (np.abs(one.errors) <= WITHIN).all(axis=1).mean()]
        shown = [*(f"{share:.0%}" for share in shares), f"{one.widths[:, matters].mean():.2g}", f"{one.warned:.0%}"]
        shown += [f"{one.noise[0]:.3f}", f"{one.noise[1]:.0%}"]
        return [case.name + " (set aside)" * case.set_aside, case.calls, *errors, one.peer, f"{one.ratio:.2g}", *shown]

    header = ["model", "calls", "error", "SALib's", "its best setting", "ratio", "covered", f"of indices over {WITHIN}"]
    header += [f"runs with all within {WITHIN}", f"width of indices over {WITHIN}", "warned"]
    header += ["error of the noise share", "covered"]
    return tabulate(map(row, found), header, tablefmt="github", disable_numparse=True)


def page(found: list[Found]) -> str:
    groups = {"all": found, "set aside": [one for one in found if one.case.set_aside]}
    header = ["models", "count", "ratio to SALib's error", "largest", "covered", "least"]
    parts = [
        "# `sensitivity` against known indices",
        f"Written by `make indices`, from {TRIALS} runs of each model and {5 * TRIALS} of the noisy Ishigami function. "
        "An error is the root mean square over all first-order and total indices. Brackets hold 95% intervals over the "
        "models. [The manual](../docs/background/sensitivity.md#how-well-it-does) has the method.",
        tabulate([summary(*pair) for pair in groups.items()], header, tablefmt="github", disable_numparse=True),
        by_model(found),
    ]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(study, sys.argv[1:] or CASES))
    print(text := by_model(results) if sys.argv[1:] else page(results))
    if not sys.argv[1:]:
        FILE.write_text(text, encoding="utf-8")
