"""Difference quotients of a simulator, shared by every method that needs a derivative it is not given."""

from collections.abc import Callable, Iterable, Iterator
from operator import attrgetter
from typing import Literal

import numpy as np

from simopt_cli.arrays import Array, Theta
from simopt_cli.core.runs import Outputs
from simopt_cli.core.simulator import Simulator
from simopt_cli.space.region import Region

Scheme = Literal["central", "forward", "backward"]
RandomNumbers = Literal["independent", "common"]
# Central where there is room; else through x and two points on one side, whose bias is of the same order.
SECOND_ORDER = "second order"


def calls_per_quotient(scheme: str, dimension: int) -> int:
    """One-sided differences share the run at x between the coordinates."""
    return {"central": 2 * dimension, SECOND_ORDER: 2 * dimension + 1}.get(scheme, dimension + 1)


def bias_power(scheme: str) -> int:
    """The bias is of the order of the perturbation to this power."""
    return 2 if scheme == "central" else 1


def ends(x: Array, widths: Array, scheme: str, region: Region) -> tuple[Array, Array]:
    """Each coordinate's two values, inside the bounds. A one-sided difference turns round where it has no room."""
    ahead, behind = region.high - x, x - region.low
    if scheme == "central":
        return region.clip(x + widths), region.clip(x - widths)
    if scheme == SECOND_ORDER:
        inward = np.where(ahead > behind, 1, -1) * np.minimum(widths, np.maximum(ahead, behind) / 2)
        blocked = is_blocked(x, widths, region)
        return region.clip(x + np.where(blocked, 2 * inward, widths)), x + np.where(blocked, inward, -widths)
    forward = ahead >= np.minimum(widths, behind) if scheme == "forward" else behind < np.minimum(widths, ahead)
    return region.clip(np.where(forward, x + widths, x - widths)), np.broadcast_to(x, widths.shape)


def is_blocked(x: Array, widths: Array, region: Region) -> Array:
    return np.asarray((x + widths > region.high) | (x - widths < region.low))


def keeping_order(scheme: str, x: Array, widths: Array, region: Region) -> str:
    """For an estimate. A descent needs less: on a bound, the sign of a slope is enough."""
    return SECOND_ORDER if scheme == "central" and is_blocked(x, widths, region).any() else scheme


def weights(x: Array, widths: Array, scheme: str, region: Region) -> tuple[Array, Array]:
    """Of the outputs at the two ends. That of the output at x makes their sum zero."""
    first, second = ends(x, widths, scheme, region)
    one_sided = is_blocked(x, widths, region) & (scheme == SECOND_ORDER)
    return np.where(one_sided, -0.5, 1) / (first - second), np.where(one_sided, 2, -1) / (first - second)


def quotients(
    outputs: Callable[[Iterable[Array]], Iterable[Array]], x: Array, widths: Array, scheme: str, region: Region
) -> tuple[Array, Array]:
    """Equations (1)-(2) for each row of `widths`: quotients (rows, runs, d), and outputs (rows, runs) at or about x.

    `outputs` gets all the sides of the differences at once.
    """
    first, second = ends(x, widths, scheme, region)
    has_two_ends = scheme in ("central", SECOND_ORDER)

    def moved(coordinate: int, values: Array) -> Array:
        points = np.empty(widths.shape)
        points[:] = x
        points[:, coordinate] = values[:, coordinate]
        return points

    def sides() -> Iterator[Array]:
        if scheme != "central":
            yield np.tile(x, (len(widths), 1))
        for coordinate in range(len(x)):
            yield moved(coordinate, first)
            if has_two_ends:
                yield moved(coordinate, second)

    results = iter(outputs(sides()))
    base = None if scheme == "central" else next(results)
    parts = np.array(weights(x, widths, scheme, region) if scheme == SECOND_ORDER else [first - second])
    columns = []
    for coordinate in range(len(x)):
        upper = next(results)
        lower = next(results) if has_two_ends or base is None else base
        own = parts[..., coordinate].reshape(len(parts), -1, *[1] * (upper.ndim - 1))
        columns.append(own[0] * (upper - base) + own[1] * (lower - base) if len(own) > 1 else (upper - lower) / own[0])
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
    rows_share: bool = False,
) -> tuple[Array, Array]:
    """With a `path`, or `common`, every point meets the same random numbers. `read` picks what is differenced."""
    if (x + widths == x).any():
        sim.refuse("perturbation", f"{widths.min():g} is too small to change x in floating point")

    def outputs(sides: Iterable[Array]) -> list[Array]:
        return [
            read(side) for side in sim.run_each(sides, runs, theta, path=path, common=common, rows_share=rows_share)
        ]

    return quotients(outputs, x, widths, scheme, sim.region)
