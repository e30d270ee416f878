"""A root-finding problem in any dimension."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np

from simopt_cli.arrays import Array, Theta
from simopt_cli.core.model import Model
from simopt_cli.core.problem import Truth
from simopt_cli.core.runs import Outputs, Request
from simopt_cli.settings.fields import NonNegative, PositiveVector, Vector, setting
from simopt_cli.space.region import Bounds


class ExponentialMoments(Model):
    """Finds x with E[exp(x_j + coupling * mean(x) + noise_sd * Z_j)] = target_j for every j, Z standard normal.

    Exact: the root.
    """

    capabilities: ClassVar[frozenset[str]] = frozenset({"equations", "gradients"})

    x: Vector = setting(0, "The start: one number for all coordinates, or one for each.")
    bounds: Bounds | None = setting([-20, 20], "Where the root is sought.")
    sense: Literal["root"] = setting("root", "What solving the problem means.")
    targets: PositiveVector = setting([2, 0.5], "One for each equation.")
    coupling: NonNegative = setting(0.5, "How much each equation depends on the other coordinates.")
    noise_sd: NonNegative = setting(0.5, "The noise in the exponent.")

    @cached_property
    def start(self) -> Array:
        return np.array(self.x * len(self.targets) if len(self.x) == 1 else self.x, dtype=float)

    @cached_property
    def mixing(self) -> Array:
        return np.eye(len(self.targets)) + self.coupling / len(self.targets)

    def check(self) -> None:
        self.require(
            "x", len(self.start) == len(self.targets), f"{len(self.x)} coordinates for {len(self.targets)} targets"
        )

    def simulate(self, request: Request) -> Outputs:
        noise = self.noise_sd * request.rng.standard_normal((*request.shape, len(self.targets)))
        moments = np.exp((request.x @ self.mixing)[:, None] + noise)
        return Outputs(moments - self.targets, moments[..., None] * self.mixing)

    def truth(self) -> Truth:
        root = np.linalg.solve(self.mixing, np.log(self.targets) - self.noise_sd**2 / 2)
        return KnownRoot(root) if np.array_equal(root, self.feasible.clip(root)) else Truth()


@dataclass
class KnownRoot(Truth):
    root: Array

    def optimum(self, theta: Theta) -> Array:
        return self.root
