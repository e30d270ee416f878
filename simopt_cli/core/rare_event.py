"""What a problem offers a rare-event method: a payoff on an event of a standard normal vector."""

from typing import Any, ClassVar

from simopt_cli.arrays import Array
from simopt_cli.core.problem import Problem


class Event:
    """Points are the columns of an array (dimension, count)."""

    dimension: int
    # The dominating points, one in each row.
    centres: Array
    notes: tuple[str, ...] = ()

    def contains(self, z: Array) -> Array:
        raise NotImplementedError

    def outcomes(self, z: Array) -> Array:
        """For points in the event: a row of payoffs, then a row of gradient estimates for each parameter."""
        raise NotImplementedError

    def compiled_sums(self, normals: Array, centres: Array) -> tuple[int, Array] | None:
        """Where a kernel can find them: the hits and the sums of `Mixture.sums`, for a sample about these centres."""
        return None

    def jumps(self, z: Array) -> list[str]:
        """The parameters in which the payoff jumps at some of these points, so that its derivative misleads."""
        return []

    def faces(self) -> tuple[Array, Array] | None:
        """For scoring: the planes normal . z = offset that bound the event, if quadrature can be used on it."""
        return None

    def known(self) -> dict[str, Any]:
        """For scoring: `value` and `gradient`, where they are known by other means."""
        return {}


class RareEvent(Problem):
    capabilities: ClassVar[frozenset[str]] = frozenset({"gaussian_event"})

    def gaussian_event(self) -> Event:
        raise NotImplementedError
