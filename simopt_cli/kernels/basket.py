"""The kernel of the geometric basket: the sums over a batch of samples, without the arrays between."""

from typing import Any

import numpy as np

from simopt_cli.kernels.compiled import inlined, kernel
from simopt_cli.kernels.elementary import exp_in_lanes
from simopt_cli.kernels.lanes import LANES, full, load, store, where_above


@inlined
def _hits(normals: Any, centre: float, edge: float) -> tuple[Any, int]:
    """The normals that the centre moves to the edge or past it, followed by a vector of zeros; and their number."""
    kept, count = np.empty(len(normals) + LANES), np.uint64(0)
    for start in range(0, len(normals), LANES):
        some, found = normals[start : start + LANES], 0
        for place in range(len(some)):
            found += some[place] + centre >= edge
        # Each is copied, and only a hit stays: a branch would often be guessed wrong.
        for place in range(len(some) if found else 0):
            kept[count], count = some[place], count + np.uint64(some[place] + centre >= edge)
    kept[int(count) : int(count) + LANES] = 0
    return kept, int(count)


@inlined
def _growth(exponent: Any, taylor: Any) -> Any:
    if len(taylor) == 0:
        return exp_in_lanes(exponent)
    total = full(taylor[0])
    for coefficient in taylor[1:]:
        total = total * exponent + coefficient
    return total


@kernel
def weighted_sums(normals: Any, centre: float, edge: float, spread: float, strike: float, taylor: Any) -> Any:
    """The hits, and the sums of 1, growth - strike and growth times the likelihood ratio, with those of the squares.

    The growth is exp(spread z), or the polynomial with the coefficients `taylor`, from the highest power down.
    """
    (kept, count), sums, lane = _hits(normals, centre, edge), np.zeros((2, 3, LANES)), np.arange(LANES) * 1.0
    for start in range(0, count, LANES):
        own = load(kept, start)
        ratio = where_above(full(float(count - start)), load(lane, 0), exp_in_lanes(own * -centre))
        growth = _growth((own + centre) * spread, taylor)
        for row, term in enumerate((ratio, (growth - strike) * ratio, growth * ratio)):
            store(sums, row * LANES, load(sums, row * LANES) + term)
            store(sums, (3 + row) * LANES, load(sums, (3 + row) * LANES) + term * term)
    return count, sums.sum(axis=2)
