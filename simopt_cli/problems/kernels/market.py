"""The kernel of the two-sided market: many paths side by side in float32, each with a generator of its own."""

from typing import Any

import numpy as np

from simopt_cli.problems.kernels.compiled import inlined, kernel
from simopt_cli.problems.kernels.generator import BLOCK, LANES, fill_exponentials, fill_words


@inlined
def _fill_ratios(ratio: Any, ratios: Any, first: int, used: int, runs: int) -> None:
    row, run = divmod(first, runs)
    for lane in range(used):
        ratio[lane] = ratios[row]
        run += 1
        if run == runs:
            row, run = row + 1, 0


@inlined
def _record(early: Any, late: Any, first: int, used: int, runs: int, weights: Any, values: Any, slopes: Any) -> None:
    """Of the `used` paths from the `first` on."""
    row, run = divmod(first, runs)
    for lane in range(used):
        values[first + lane] = weights[0, row] * late[lane] + weights[1, row] * early[lane] + weights[2, row]
        slopes[first + lane] = weights[3, row] * late[lane] + weights[4, row] * early[lane] + weights[5, row]
        run += 1
        if run == runs:
            row, run = row + 1, 0


@kernel
def simulate(state: Any, customers: int, ratios: Any, weights: Any, values: Any, slopes: Any) -> None:
    """Fills `values` and `slopes`, both (rows, runs), from `state`, three words for each lane.

    Arrival times are drawn at unit rate. Customer i waits if provider i's time, times the row's ratio of the two
    rates, is the later one. The output and its derivative are linear in the sums of those customers' and providers'
    times, with the row's `weights`: (value, slope) x (providers' sum, customers' sum, 1).
    """
    rows, runs = values.shape
    a, b, c = state[0].copy(), state[1].copy(), state[2].copy()
    counter = np.uint64(1)
    words = np.empty(BLOCK * LANES, np.uint64)
    halves = words.view(np.uint32)
    gaps, scratch = np.empty(len(halves), np.float32), np.empty(len(halves), np.float32)
    ratio = np.ones(LANES, np.float32)
    customer, provider = np.empty(LANES, np.float32), np.empty(LANES, np.float32)
    customer_sum, provider_sum = np.empty(LANES, np.float32), np.empty(LANES, np.float32)
    for first in range(0, rows * runs, LANES):
        used = min(LANES, rows * runs - first)
        _fill_ratios(ratio, ratios, first, used, runs)
        for lane in range(LANES):
            customer[lane] = provider[lane] = customer_sum[lane] = provider_sum[lane] = 0
        for done in range(0, customers, BLOCK):
            # Each stage is a loop of its own: beside 64-bit words, floats would get vectors of half the width.
            fill_words(words, a, b, c, counter)
            fill_exponentials(gaps, halves, scratch)
            for lane in range(LANES):
                arrives, served, early, late = customer[lane], provider[lane], customer_sum[lane], provider_sum[lane]
                for step in range(BLOCK):
                    arrives += gaps[2 * step * LANES + lane]
                    served += gaps[(2 * step + 1) * LANES + lane]
                    waits = np.float32((served * ratio[lane] > arrives) & (done + step < customers))
                    early += waits * arrives
                    late += waits * served
                customer[lane], provider[lane], customer_sum[lane], provider_sum[lane] = arrives, served, early, late
            counter += np.uint64(BLOCK)
        _record(customer_sum, provider_sum, first, used, runs, weights, values.ravel(), slopes.ravel())


@kernel
def simulate_together(
    state: Any, customers: int, runs: Any, ratios: Any, weights: Any, values: Any, slopes: Any
) -> None:
    """As `simulate` for each of several requests with the same state and number of paths, to the last bit.

    `runs` has each request's runs in a row; the other arrays have a first axis of requests.
    """
    requests, paths = values.shape
    a, b, c = state[0].copy(), state[1].copy(), state[2].copy()
    counter = np.uint64(1)
    words = np.empty(BLOCK * LANES, np.uint64)
    halves = words.view(np.uint32)
    gaps, scratch = np.empty(len(halves), np.float32), np.empty(len(halves), np.float32)
    times, latest = np.empty((-(-customers // BLOCK), len(halves)), np.float32), np.empty(2 * LANES, np.float32)
    ratio = np.ones(LANES, np.float32)
    customer_sum, provider_sum = np.empty(LANES, np.float32), np.empty(LANES, np.float32)
    for first in range(0, paths, LANES):
        used = min(LANES, paths - first)
        latest[:] = 0
        for block in range(len(times)):
            fill_words(words, a, b, c, counter)
            fill_exponentials(gaps, halves, scratch)
            for lane in range(2 * LANES):
                time = latest[lane]
                for step in range(BLOCK):
                    time += gaps[2 * step * LANES + lane]
                    times[block, 2 * step * LANES + lane] = time
                latest[lane] = time
            counter += np.uint64(BLOCK)
        for request in range(requests):
            _fill_ratios(ratio, ratios[request], first, used, runs[request])
            for lane in range(LANES):
                customer_sum[lane] = provider_sum[lane] = 0
            for block in range(len(times)):
                own, done = times[block], block * BLOCK
                for lane in range(LANES):
                    early, late = customer_sum[lane], provider_sum[lane]
                    for step in range(BLOCK):
                        arrives, served = own[2 * step * LANES + lane], own[(2 * step + 1) * LANES + lane]
                        waits = np.float32((served * ratio[lane] > arrives) & (done + step < customers))
                        early += waits * arrives
                        late += waits * served
                    customer_sum[lane], provider_sum[lane] = early, late
            _record(
                customer_sum,
                provider_sum,
                first,
                used,
                runs[request],
                weights[request],
                values[request],
                slopes[request],
            )
