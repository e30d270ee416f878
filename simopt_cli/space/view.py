"""The decisions as the papers' methods see them: without the fixed ones, and with logarithms where asked."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.space.interior import Interior
from simopt_cli.space.naming import Quantities, is_gradient
from simopt_cli.space.polytope import Linear
from simopt_cli.space.region import Region
from simopt_cli.space.space import Space
from simopt_cli.space.transform import Transform


class View:
    def __init__(
        self,
        start: Array,
        region: Region,
        space: Space | None = None,
        logarithms: bool = False,
        linear: Linear | None = None,
        is_relative: bool = False,
    ) -> None:
        """Of the problem's own start and region. Without a `space` it changes nothing.

        With `linear`, every point that it gives meets those constraints, and the region's own. If it `is_relative`,
        each decision counts in units of its size at the start.
        """
        region = region.restricted(linear, start) if linear else region
        start, self._is_confined = region.clip(start) if linear else start, bool(linear and region.linear)
        self.start, self._natural_region = start, region
        self.free = np.flatnonzero((region.width > 0) | (space is None))
        log = np.array([bool(space and logarithms and space.coordinates[place].log) for place in self.free], dtype=bool)
        if self._is_confined and region.linear:  # a logarithm would bend the constraints
            log &= ~region.linear.matrix[:, self.free].any(axis=0)
        unit = np.where(log, 1, region.scale(start)[self.free]) if is_relative else 1.0
        self.transform = Transform(self.free, log, reference=start[self.free], offset=1, unit=unit)
        self.is_whole = len(self.free) == len(start) and not (log.any() or is_relative)

    @cached_property
    def region(self) -> Region:
        natural, numbers = self._natural_region, self.transform.numbers
        if self.is_whole:
            return natural
        linear = natural.linear and replace(
            natural.linear, matrix=natural.linear.matrix[:, self.free] * self.transform.unit
        )
        return Region(numbers(natural.low), numbers(natural.high), linear=linear)

    @cached_property
    def interior(self) -> Interior | None:
        return Interior(self.region, self.transform.numbers(self.start)) if self._is_confined else None

    def inset(self, x: Array, widths: Array, together: int = 1) -> tuple[Array, Array]:
        """The centre and the widths for a difference at x. In a box they stay, since it can turn round at a bound."""
        return self.interior.inset(x, widths, together) if self.interior else (x, widths)

    def natural(self, numbers: Array) -> Array:
        """For a point, or for each row."""
        numbers = self.interior.admitted(numbers) if self.interior else numbers
        return numbers if self.is_whole else self._natural_region.clip(self.transform.points(numbers, self.start))

    def in_natural_units(self, quantities: Quantities, errors: Quantities) -> tuple[Quantities, Quantities]:
        """From the numbers on which the algorithm worked. A fixed decision has no gradient."""
        quantities, errors, transform, zeros = dict(quantities), dict(errors), self.transform, np.zeros(len(self.start))
        if self.is_whole:
            return quantities, errors
        if "x" in quantities:
            quantities["x"] = self.natural(np.asarray(quantities["x"]))
            if "x" in errors:
                errors["x"] = transform.placed(errors["x"] * transform.stretch(quantities["x"]), zeros)
        for part in (quantities, errors):
            for name in filter(is_gradient, part):
                part[name] = transform.placed(part[name], zeros + np.nan) if np.ndim(part[name]) else part[name]
        return quantities, errors
