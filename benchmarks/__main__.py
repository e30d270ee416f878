"""Each benchmark measures both of its sides in this one run. Name some, or none for all."""

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
from tabulate import tabulate

from benchmarks.kernel import kernel
from benchmarks.measure import Row, calls_per_second, mean_seconds, python, simopt_run
from benchmarks.references import market_paths, simpy_rejected_share
from benchmarks.selection import selection
from benchmarks.slow_models import parallel, resume

MARKET = {
    "problem": "two_sided_market",
    "algorithm": {
        "name": "bayesian_risk",
        "step": "20 / (100 + k)^0.8",
        "outer": "100 + floor(k / 2)",
        "inner": "floor(outer / 10)",
    },
    "budget": 1000,
}


def market() -> Iterator[Row]:
    rng = np.random.default_rng(1)
    plain = max(size * calls_per_second(partial(market_paths, 20, 0.1, 0.05, size, rng)) for size in (100, 400, 2000))
    ours = simopt_run(MARKET | {"replications": 20})
    rate = ours.calls / ours.seconds
    yield "market paths a second, against NumPy", f"{rate:,.0f}", f"{plain:,.0f}", rate / plain, "at least 10"


def queue() -> Iterator[Row]:
    plain = 200 * calls_per_second(partial(simpy_rejected_share, 0.7, 0.8, 20, 200, np.random.default_rng(1)))
    ours = simopt_run({"problem": {"name": "mm1c", "x": 0.8}, "algorithm": "monte_carlo", "budget": 4e6})
    rate = 200 * ours.calls / ours.seconds
    yield "queue customers a second, against SimPy", f"{rate:,.0f}", f"{plain:,.0f}", rate / plain, "at least 200"


def workers() -> Iterator[Row]:
    config = MARKET | {"replications": 40}
    one, two = mean_seconds(partial(simopt_run, config, 1), partial(simopt_run, config, 2))
    yield "speed of two workers, against one", f"{two:.1f} s", f"{one:.1f} s", one / two, "at least 1.8"


def overhead() -> Iterator[Row]:
    pairs, model = 1_000_000, Path(__file__).with_name("model.py")
    loop = f"from benchmarks.model import bare_loop; bare_loop({pairs})"
    algorithm = {"name": "iterative_fd", "step": "1 / k", "perturbation": "0.5 / k^(1/6)"}
    config = {"problem": {"python": f"{model}:mean_wait", "x": 2}, "algorithm": algorithm, "budget": pairs}
    ours, bare = mean_seconds(partial(simopt_run, config), partial(python, "-c", loop))
    yield "time on a Python model, against a bare loop", f"{ours:.1f} s", f"{bare:.1f} s", ours / bare, "under 1.3"


def scaling() -> Iterator[Row]:
    sampling = {"problem": "basket_option", "algorithm": "importance_sampling"}
    differences = {"problem": "sine", "algorithm": "iterative_fd", "budget": 1000}
    for key, size, config in (("budget", 1e8, sampling), ("replications", 2000, differences)):
        small, large = (simopt_run(config | {key: factor * size}) for factor in (1, 10))
        for name, unit, a, b in (
            ("time", "s", large.seconds, small.seconds),
            ("memory", "MB", large.megabytes, small.megabytes),
        ):
            yield f"{name} at ten times the {key}", f"{a:.1f} {unit}", f"{b:.1f} {unit}", a / b, ""


def start() -> Iterator[Row]:
    pairs = [(python("-m", "simopt_cli", "--help"), python("-c", "import numpy")) for _ in range(15)]
    ours, numpy = (median(cost.seconds for cost in costs) for costs in zip(*pairs, strict=True))
    yield "time of --help, against importing NumPy", f"{ours:.3f} s", f"{numpy:.3f} s", ours / numpy, "at most 2"


BENCHMARKS = {
    function.__name__: function
    for function in (market, kernel, queue, workers, parallel, resume, overhead, selection, scaling, start)
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - BENCHMARKS.keys():
        raise SystemExit(f"unknown benchmark {', '.join(unknown)}; choose from {', '.join(BENCHMARKS)}")
    for problem in ("mm1c", "two_sided_market"):  # compiles the kernels, which a machine does once
        simopt_run({"problem": problem, "algorithm": "monte_carlo", "budget": 10})
    rows = [row for name in sys.argv[1:] or BENCHMARKS for row in BENCHMARKS[name]()]
    print(tabulate(rows, ["", "ours", "baseline", "ratio", "target"], tablefmt="github", floatfmt=".2f"))
