"""The kernel of an M/M/1/c queue, event by event."""

import math
from typing import Any

import numpy as np

from simopt_cli.kernels.compiled import kernel
from simopt_cli.kernels.generator import uniform


@kernel
def rejected_shares(states: Any, arrival_rates: Any, service_rates: Any, steady: Any, customers: int) -> Any:
    """The share turned away among the first `customers` to leave, for `states` of shape (rows, runs, 2, 4).

    `steady` is each row's steady-state distribution function, from which the start is drawn. Arrivals and services
    have a stream each, so that at another rate every customer still arrives on time and brings the same work.
    """
    rows, runs = states.shape[:2]
    capacity = steady.shape[1] - 1
    shares = np.empty((rows, runs))
    for row in range(rows):
        mean_gap, mean_service = 1 / arrival_rates[row], 1 / service_rates[row]
        for run in range(runs):
            arrivals, services = states[row, run, 0], states[row, run, 1]
            present = min(np.searchsorted(steady[row], uniform(arrivals)), capacity)
            arrival = -math.log(uniform(arrivals)) * mean_gap
            departure = -math.log(uniform(services)) * mean_service
            left = rejected = 0
            while left < customers:
                if present and departure < arrival:
                    present, left = present - 1, left + 1
                    if present:
                        departure -= math.log(uniform(services)) * mean_service
                    continue
                if present == capacity:
                    left, rejected = left + 1, rejected + 1
                else:
                    if not present:
                        departure = arrival - math.log(uniform(services)) * mean_service
                    present += 1
                arrival -= math.log(uniform(arrivals)) * mean_gap
            shares[row, run] = rejected / customers
    return shares
