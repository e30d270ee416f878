"""How close the market's kernel comes to its limit, which is the speed of its generator with nothing else to do."""

import time
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.measure import Row
from simopt_cli.kernels import market
from simopt_cli.kernels.compiled import inlined
from simopt_cli.kernels.generator import exponential_pair, in_lanes, seeds_from
from simopt_cli.kernels.lanes import LANES, full, store

# The middle step of the paper's runs.
ROWS, RUNS, CUSTOMERS = 350, 35, 100


# Compiled with the same options as the kernels.
@inlined
def generator_alone(seeds, pairs, out):
    state, total = in_lanes(seeds), full(np.float32(0))
    for _ in range(pairs // LANES):
        first, second, state = exponential_pair(state)
        total = total + (first + second)
    store(out, 0, total)


def kernel() -> Iterator[Row]:
    seeds, paths = seeds_from(np.random.default_rng(1)), ROWS * RUNS
    sides = [partial(generator_alone, seeds, paths * CUSTOMERS, np.empty(LANES, np.float32))]
    for cells in (1, 10):
        rows, coefficients = np.full(cells, ROWS), np.ones((7, cells * ROWS))
        sides.append(partial(market.simulate, seeds, CUSTOMERS, paths, rows, rows, coefficients))
    seconds = np.empty((500, len(sides)))
    for turn, side in np.ndindex(seconds.shape):
        started = time.perf_counter()
        sides[side]()
        seconds[turn, side] = time.perf_counter() - started
    limit, one, ten = 2 * CUSTOMERS * paths / np.median(seconds, axis=0)
    name = "billions of variates a second in the market's kernel, against its generator alone"
    yield name, f"{one / 1e9:.2f}", f"{limit / 1e9:.2f}", one / limit, ""
    yield "the same while ten cells share them", f"{ten / 1e9:.2f}", f"{limit / 1e9:.2f}", ten / limit, ""
