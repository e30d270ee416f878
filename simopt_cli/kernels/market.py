"""The two-sided market's paths, many side by side in float32, each lane with a generator of its own."""

from typing import Any

import numpy as np

from simopt_cli.kernels.compiled import kernel
from simopt_cli.kernels.generator import fill_exponentials, fill_words

LANES = 256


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
    words = np.empty(LANES, np.uint64)
    halves = words.view(np.uint32)
    gaps, scratch = np.empty(2 * LANES, np.float32), np.empty(2 * LANES, np.float32)
    ratio = np.ones(LANES, np.float32)
    customer, provider = np.empty(LANES, np.float32), np.empty(LANES, np.float32)
    customer_sum, provider_sum = np.empty(LANES, np.float32), np.empty(LANES, np.float32)
    row = run = 0
    for first in range(0, rows * runs, LANES):
        used = min(LANES, rows * runs - first)
        lanes = (used + 63) // 64 * 64  # whole vectors
        filling, position = row, run
        for lane in range(used):
            ratio[lane] = ratios[filling]
            position += 1
            if position == runs:
                filling, position = filling + 1, 0
        for lane in range(lanes):
            customer[lane] = provider[lane] = customer_sum[lane] = provider_sum[lane] = 0
        for _ in range(customers):
            # Each stage is a loop of its own: beside 64-bit words, floats would get vectors of half the width.
            fill_words(words, lanes, a, b, c, counter)
            fill_exponentials(gaps, 2 * lanes, halves, scratch)
            for lane in range(lanes):
                arrives, served = customer[lane] + gaps[lane], provider[lane] + gaps[lanes + lane]
                waits = np.float32(served * ratio[lane] > arrives)
                customer[lane], provider[lane] = arrives, served
                customer_sum[lane] += waits * arrives
                provider_sum[lane] += waits * served
            counter += np.uint64(1)
        for lane in range(used):
            late, early = provider_sum[lane], customer_sum[lane]
            values[row, run] = weights[0, row] * late + weights[1, row] * early + weights[2, row]
            slopes[row, run] = weights[3, row] * late + weights[4, row] * early + weights[5, row]
            run += 1
            if run == runs:
                row, run = row + 1, 0
