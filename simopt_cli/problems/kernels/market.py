"""The two-sided market's paths, many side by side in float32, each lane with a generator of its own."""

from typing import Any

import numpy as np

from simopt_cli.problems.kernels.compiled import kernel
from simopt_cli.problems.kernels.generator import BLOCK, LANES, fill_exponentials, fill_words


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
    row = run = 0
    for first in range(0, rows * runs, LANES):
        used = min(LANES, rows * runs - first)
        filling, position = row, run
        for lane in range(used):
            ratio[lane] = ratios[filling]
            position += 1
            if position == runs:
                filling, position = filling + 1, 0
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
        for lane in range(used):
            late, early = provider_sum[lane], customer_sum[lane]
            values[row, run] = weights[0, row] * late + weights[1, row] * early + weights[2, row]
            slopes[row, run] = weights[3, row] * late + weights[4, row] * early + weights[5, row]
            run += 1
            if run == runs:
                row, run = row + 1, 0
