"""Plain Python models: one of about ten microseconds, with the loop that a user would write, and two of 50 ms."""

import os
import time

import numpy as np
from numpy.random import Generator

from simopt_cli.arrays import Array


def mean_wait(x: Array, rng: Generator) -> float:
    """Lindley's recursion for ten customers."""
    wait = total = 0.0
    service = 1 / float(x[0])
    for _ in range(10):
        wait = max(wait + rng.exponential(service) - rng.exponential(1.0), 0.0)
        total += wait
    return total / 10


def bare_loop(pairs: int) -> float:
    rng, x, estimate = np.random.default_rng(1), np.array([2.0]), 0.0
    for k in range(1, pairs + 1):
        width = 0.5 / k ** (1 / 6)
        quotient = (mean_wait(x + width, rng) - mean_wait(x - width, rng)) / (2 * width)
        estimate += (quotient - estimate) / k
    return estimate


def busy(x: Array, rng: Generator) -> float:
    """50 ms of computing."""
    end = time.process_time() + 0.05
    while time.process_time() < end:
        pass
    return float(((x - rng.normal(2, 1, len(x))) ** 2).sum())


def waiting(x: Array, rng: Generator) -> float:
    """50 ms of waiting, as for another machine. It adds a line to the file named by $CALL_LOG."""
    time.sleep(0.05)
    with open(os.environ.get("CALL_LOG", os.devnull), "a") as log:
        log.write("\n")
    return float(((x - rng.normal(2, 1, len(x))) ** 2).sum())
