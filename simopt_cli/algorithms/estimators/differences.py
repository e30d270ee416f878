"""Difference quotients of a simulator, shared by every method that needs a derivative it is not given."""

from collections.abc import Callable, Iterable, Iterator
from operator import attrgetter
from typing import Literal

import numpy as np

from simopt_cli.arrays import Array, Theta
from simopt_cli.core.region import Region
from simopt_cli.core.runs import Outputs
from simopt_cli.core.simulator import Simulator

Scheme = Literal["central", "forward", "backward"]
RandomNumbers = Literal["independent", "common"]


def calls_per_quotient(scheme: str, dimension: int) -> int:
    """One-sided differences share the run at x between the coordinates."""
    return 2 * dimension if scheme == "central" else dimension + 1


def bias_power(scheme: str) -> int:
    """The bias is of the order of the perturbation to this power."""
    return 2 if scheme == "central" else 1


def ends(x: Array, widths: Array, scheme: str, region: Region) -> tuple[Array, Array]:
    """Each coordinate's two values, inside the bounds. A one-sided difference turns round where it has no room."""
    if scheme == "central":
        return region.clip(x + widths), region.clip(x - widths)
    ahead, behind = region.high - x, x - region.low
    forward = ahead >= np.minimum(widths, behind) if scheme == "forward" else behind < np.minimum(widths, ahead)
    return region.clip(np.where(forward, x + widths, x - widths)), np.broadcast_to(x, widths.shape)


def quotients(
    outputs: Callable[[Iterable[Array]], Iterable[Array]], x: Array, widths: Array, scheme: str, region: Region
) -> tuple[Array, Array]:
    """Equations (1)-(2) for each row of `widths`: quotients (rows, runs, d), and outputs (rows, runs) at or about x.

    `outputs` gets all the sides of the differences at once.
    """
    first, second = ends(x, widths, scheme, region)

    def moved(coordinate: int, values: Array) -> Array:
        points = np.empty(widths.shape)
        points[:] = x
        points[:, coordinate] = values[:, coordinate]
        return points

    def sides() -> Iterator[Array]:
        if scheme != "central":
            yield moved(0, second)
        for coordinate in range(len(x)):
            yield moved(coordinate, first)
            if scheme == "central":
                yield moved(coordinate, second)

    results = iter(outputs(sides()))
    base = None if scheme == "central" else next(results)
    columns = []
    for coordinate in range(len(x)):
        upper = next(results)
        lower = next(results) if base is None else base
        columns.append((upper - lower) / (first - second)[:, coordinate].reshape(-1, *[1] * (upper.ndim - 1)))
    return np.stack(columns, axis=-1), (upper + lower) / 2 if base is None else base


def simulated_quotients(
    sim: Simulator,
    x: Array,
    widths: Array,
    scheme: str,
    path: int | None,
    runs: int = 1,
    theta: Theta | None = None,
    common: bool = False,
    read: Callable[[Outputs], Array] = attrgetter("values"),
) -> tuple[Array, Array]:
    """With a `path`, or `common`, every point meets the same random numbers. `read` picks what is differenced."""
    if (x + widths == x).any():
        sim.refuse("perturbation", f"{widths.min():g} is too small to change x in floating point")

    def outputs(sides: Iterable[Array]) -> list[Array]:
        return [read(side) for side in sim.run_each(sides, runs, theta, path=path, common=common)]

    return quotients(outputs, x, widths, scheme, sim.region)
