"""Writes results/rare.md. Words on the command line pick models by name instead, and write nothing."""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat
from pathlib import Path

for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ[f"{library}_NUM_THREADS"] = "1"

import numpy as np  # noqa: E402
from scipy import stats  # noqa: E402
from tabulate import tabulate  # noqa: E402

from benchmarks.coverage.trials import covers, prepared, record_of  # noqa: E402
from benchmarks.rare.cases import CASES  # noqa: E402
from benchmarks.rare.designs import DESIGNS, LIMIT  # noqa: E402
from benchmarks.rare.peer import SHARES, subset_sampling  # noqa: E402

FILE = Path(__file__).parents[2] / "results/rare.md"
CALLS, DESIGN_CALLS, NEAR = 20_000, 30_000, 0.03
TRIALS, FIRST_SEED = int(os.environ.get("TRIALS", "20")), int(os.environ.get("FIRST_SEED", "1001"))
SEEDS, DESIGN_SEEDS = (range(FIRST_SEED, FIRST_SEED + count) for count in (TRIALS, TRIALS // 2))


def estimated(name: str) -> dict:
    """By run: the relative errors, ours and the peer's, and whether our interval covers."""
    case, slopes = CASES[name], {one: CASES[name].slope(one) for one in CASES[name].decisions}
    exact = {"probability": case.probability} | {f"probability_gradient_{one}": own for one, own in slopes.items()}
    rows = [record_of(prepared(case.config(CALLS) | {"seed": seed}))["rows"][-1] for seed in SEEDS]
    values = np.array([[row["values"].get(key) for key in exact] for row in rows], dtype=float)
    errors = np.nan_to_num(np.abs(values / [*exact.values()] - 1), nan=1)
    covered = np.array([[bool(covers(key, own, slack=0)(row)) for key, own in exact.items()] for row in rows])
    peers = np.array([[subset_sampling(case, CALLS, seed, one) for seed in SEEDS[::2]] for one in SHARES])
    peer = min(np.abs(peers / case.probability - 1), key=np.median)
    print(f"{name}: done", file=sys.stderr)
    gradient = {"slopes": errors[:, 1:], "slopes cover": covered[:, 1:].ravel()}
    return {"error": errors[:, 0], "peer": peer, "covers": covered[:, 0]} | gradient


def share(flags) -> str:
    low, high = stats.binomtest(int(np.sum(flags)), len(flags)).proportion_ci()
    return f"{np.mean(flags):.0%} ({low:.0%} to {high:.0%})"


def summary(found: list[dict]) -> list[str]:
    ours, peer = (np.array([np.median(one[key]) for one in found]) for key in ("error", "peer"))
    slopes = np.concatenate([np.median(one["slopes"], axis=0) for one in found])
    low, high = np.exp(stats.ttest_1samp(np.log(ours / peer), 0).confidence_interval())
    return [
        f"{np.median(ours):.1%}",
        f"{ours.max():.1%}",
        share(np.concatenate([one["covers"] for one in found])),
        f"{np.median(slopes):.0%}",
        f"{slopes.max():.0%}",
        share(np.concatenate([one["slopes cover"] for one in found])),
        f"{np.median(peer):.1%}",
        f"{stats.gmean(ours / peer):.2f} ({low:.2f} to {high:.2f})",
        f"{(ours < peer).sum()} of {len(found)}",
    ]


def of_probabilities(pool: ProcessPoolExecutor, names: list[str]) -> str:
    found = dict(zip(names, pool.map(estimated, names), strict=True))
    groups = {"all": [*found.values()], "set aside": [found[name] for name in names if CASES[name].set_aside]}
    groups = {f"{label} ({len(group)})": group for label, group in groups.items() if len(group) > 1}
    labels = ["error, typical", "error, worst", "intervals that cover", "gradient's error, typical"]
    labels += ["gradient's error, worst", "gradient's intervals that cover", "OpenTURNS's error, typical"]
    labels += ["our error over OpenTURNS's", "models where ours is less"]
    totals = tabulate(zip(labels, *map(summary, groups.values()), strict=True), ["", *groups], tablefmt="github")
    rows = [
        [
            name + "*" * CASES[name].set_aside,
            f"{CASES[name].probability:.3e}",
            *(f"{np.median(one[key]):.1%}" for key in ("error", "peer")),
            f"{one['covers'].sum()} of {TRIALS}",
            ", ".join(f"{error:.0%}" for error in np.median(one["slopes"], axis=0)),
        ]
        for name, one in found.items()
    ]
    header = ["model", "probability", "error", "OpenTURNS", "intervals that cover", "errors of the gradient"]
    lead = f"{TRIALS} runs of {CALLS:,} calls on each model. An error is the median of its runs' relative errors."
    lead += " OpenTURNS makes half as many at each of two settings, and counts at the better one for each model."
    return (
        f"## Probabilities\n\n{lead}\n\n{totals}\n\n{tabulate(rows, header, tablefmt='github', disable_numparse=True)}"
    )


def designed(name: str, seed: int) -> tuple[float, float, bool]:
    """The cost over the least, the probability over its limit, and whether fresh runs confirmed it."""
    design = DESIGNS[name]
    values = record_of(cell := prepared(design.config(DESIGN_CALLS) | {"seed": seed}))["rows"][-1]["values"]
    x = [values[one.name] for one in cell.space.coordinates]
    return design.cost(*x) / design.least_cost - 1, design.probability(*x) / LIMIT, bool(values["feasible"])


def of_designs(pool: ProcessPoolExecutor, names: list[str]) -> str:
    found = {
        name + "*" * DESIGNS[name].set_aside: np.array([*pool.map(designed, repeat(name), DESIGN_SEEDS)])
        for name in names
    }
    if set_aside := [one for name, one in found.items() if "*" in name]:
        found |= {"all": np.vstack([*found.values()]), "set aside": np.vstack(set_aside)}
    rows = []
    for name, (excess, ratio, confirmed) in ((name, one.T) for name, one in found.items()):
        typical = np.median(np.median(excess.reshape(-1, len(DESIGN_SEEDS)), axis=1))
        counts = [int(confirmed[part].sum()) for part in (ratio <= 1, ratio > 1)]
        said = f"{counts[0]} of {(ratio <= 1).sum()}", f"{counts[1]} of {(ratio > 1).sum()}"
        rows.append([name, share(ratio <= 1), f"{typical:.1%}", f"{(excess <= NEAR).mean():.0%}", *said])
    header = ["design", "truly feasible", "cost over the least, median", f"within {NEAR:.0%}"]
    header += ["feasible, and confirmed", "infeasible, but confirmed"]
    lead = f"{len(DESIGN_SEEDS)} runs of `auto` with {DESIGN_CALLS:,} calls on each, under a limit of {LIMIT:g}."
    lead += " The cost of a group is the median of its designs' medians."
    return f"## Designs\n\n{lead}\n\n{tabulate(rows, header, tablefmt='github', disable_numparse=True)}"


if __name__ == "__main__":
    words, parts = sys.argv[1:], []
    with ProcessPoolExecutor() as pool:
        for study, known in ((of_probabilities, CASES), (of_designs, DESIGNS)):
            if chosen := [name for name in known if not words or name in words]:
                parts.append(study(pool, chosen))
                print(parts[-1], end="\n\n", flush=True)
    if not words:
        lead = "Written by `make rare`. [The method](../docs/background/rare-events.md#how-well-it-does). "
        lead += "A star marks a model that was set aside while the method was tuned."
        FILE.write_text("\n\n".join(["# Rare events", lead, *parts]) + "\n", encoding="utf-8")
