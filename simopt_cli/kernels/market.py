"""The kernels of the two-sided market: many paths side by side in float32, each with a generator of its own."""

from typing import Any

import numpy as np

from simopt_cli.kernels.compiled import inlined, kernel
from simopt_cli.kernels.elementary import spline
from simopt_cli.kernels.generator import exponential_pair, f32, f64, in_lanes
from simopt_cli.kernels.lanes import LANES, converted, full, load, store, where_above

# A vector that crosses a cache line takes twice as long to load or store.
_LINE_BYTES = 64
# The providers' clock starts here, so that their times may divide.
_EARLIEST = 1e-30


@inlined
def _aligned(size: int, kind: Any) -> Any:
    spare = np.empty(size + _LINE_BYTES, kind)
    start = (_LINE_BYTES - np.int64(spare.ctypes.data) % _LINE_BYTES) // spare.itemsize
    return spare[start : start + size]


@inlined
def _draw_times(times: Any, customers: int, state: Any) -> Any:
    """For each customer: the provider's time, and the time of arrival divided by that. Returns the next state."""
    arrives, served = full(f32(0)), full(f32(_EARLIEST))
    for at in range(0, 2 * LANES * customers, 2 * LANES):
        first, second, state = exponential_pair(state)
        arrives, served = arrives + first, served + second
        store(times, at, served)
        store(times, at + LANES, arrives / served)
    return state


@inlined
def _sums_of_waiting(times: Any, customers: int, ratio: Any) -> tuple[Any, Any]:
    """Of the times of the customers who wait, and of their providers' times."""
    early = late = full(f32(0))
    for at in range(0, 2 * LANES * customers, 2 * LANES):
        quotient = load(times, at + LANES)
        served = where_above(ratio, quotient, load(times, at))
        early, late = early + served * quotient, late + served
    return converted(early, f64), converted(late, f64)


@inlined
def _wrapped(coefficients: Any, rows: Any) -> Any:
    """Each request's rows go round for LANES more, so that a vector can start at any of them."""
    result, start = np.empty((len(coefficients), rows.sum() + len(rows) * LANES)), 0
    for request, count in enumerate(rows):
        for kind in range(len(coefficients)):
            source, target = coefficients[kind, start:], result[kind, start + request * LANES :]
            for row in range(count):
                target[row] = source[row]
            for row in range(LANES):
                target[count + row] = target[row]
        start += count
    return result


@inlined
def _means(sums: Any, slots: Any, paths: int) -> Any:
    """Of each slot. What went past a request's last slot belongs to its first ones."""
    result, start = np.empty((len(sums), slots.sum())), 0
    for request, count in enumerate(slots):
        for kind in range(len(sums)):
            source, target = sums[kind, start + request * LANES :], result[kind, start:]
            for slot in range(count):
                target[slot] = source[slot]
            for slot in range(LANES):
                target[slot % count] += source[count + slot]
            for slot in range(count):
                target[slot] /= paths // count
        start += count
    return result


@kernel
def simulate(seeds: Any, customers: int, paths: int, rows: Any, slots: Any, coefficients: Any) -> Any:
    """The values and the slopes of several requests on the same paths, as an array (2, slots of all the requests).

    Arrival times are drawn at unit rate. Customer i waits if provider i's time, times the ratio of the two rates, is
    the later one. The output and its derivative are linear in the sums of those customers' and providers' times.

    Path p belongs to row p % rows of its request, and counts in the mean of slot p % slots, a path or a row.
    For the rows of one request after those of another, `coefficients` has six weights,
    (value, slope) x (providers' sum, customers' sum, 1), and then the ratio.
    """
    state, table = in_lanes(seeds), _wrapped(coefficients, rows)
    width, length, lane = table.shape[1], slots.sum() + len(rows) * LANES, np.arange(LANES) * 1.0
    sums, times = np.zeros((2, length)), _aligned(2 * LANES * customers, f32)
    for first in range(0, paths, LANES):
        state, first_row, first_slot = _draw_times(times, customers, state), 0, 0
        for request in range(len(rows)):
            row, slot = first_row + first % rows[request], first_slot + first % slots[request]
            early, late = _sums_of_waiting(times, customers, converted(load(table, 6 * width + row), f32))
            for kind in range(2):
                at, to = 3 * kind * width + row, kind * length + slot
                result = load(table, at) * late + load(table, at + width) * early + load(table, at + 2 * width)
                store(sums, to, load(sums, to) + where_above(full(f64(paths - first)), load(lane, 0), result))
            first_row, first_slot = first_row + rows[request] + LANES, first_slot + slots[request] + LANES
    return _means(sums, slots, paths)


@kernel
def mean_losses(cubics: Any, demands: Any, supplies: Any, income: float) -> Any:
    """The exact means, for each demand in a row of its own with each of that row's supplies, or of the only row's.

    The `cubics` give the wait times the supply, and `income` is that from a unit of demand.
    """
    result = np.empty((len(demands), supplies.shape[1]))
    for row, demand in enumerate(demands):
        own = row if len(supplies) > 1 else 0
        for column in range(supplies.shape[1]):
            supply = supplies[own, column]
            result[row, column] = spline(cubics, demand / (demand + supply)) / supply - income * demand
    return result
