"""`step: auto` and `perturbation: auto` for stochastic approximation: a damped Newton step in each coordinate.

The gain is 1 / (curvature * turns^0.7), where `turns` counts the sign changes of that coordinate's gradient (Kesten's
rule): it stays large on the way to the optimum, and falls as k^-0.7 around it. Second differences on common random
numbers measure the curvature, at ever longer intervals. A trust radius guards against flat or misjudged curvature.
"""

import math
from dataclasses import replace

import numpy as np

from simopt_cli.algorithms.estimators.feature_size import LocalScale
from simopt_cli.algorithms.estimators.gradients import Estimator, Sample
from simopt_cli.arrays import Array
from simopt_cli.core.simulator import Simulator

_DECAY = 0.7
_PROBE_SPACING = 1.5
_PROBE_RUNS = 8
_SHORT = 1e-4
_SCALE_RUNS = 4
# The share of their weight that earlier probes keep at a new one in the same place.
_PROBE_MEMORY = 0.8


class StepTuner:
    STATE = ("curvature", "probes", "probed_at", "next_probe", "turns", "power", "last", "radius", "scale", "widths")

    def __init__(self, sim: Simulator, estimator: Estimator) -> None:
        self.sim, self.estimator = sim, estimator
        self.local = LocalScale(sim)
        self._set_scale(sim.region.scale(sim.x))
        # `power` is the mean square of the gradient, and `probes` how many probes stand behind the curvature.
        self.curvature, self.probes, self.power, self.last = np.zeros((4, sim.dimension))
        self.turns = np.ones(sim.dimension)
        self.probed_at, self.next_probe = sim.x, np.array(1.0)

    def _set_scale(self, scale: Array) -> None:
        self.scale, self.radius, self.widths = scale, scale / 2, scale / 10

    @property
    def stiffness(self) -> Array:
        """The curvature, but no less than keeps a typical step inside the radius."""
        return np.asarray(np.maximum(np.maximum(np.abs(self.curvature), np.sqrt(self.power) / self.radius), 1e-300))

    def prepare(self, x: Array, sample: Sample, k: int) -> None:
        """Sets the widths for step k, and probes the curvature if that is due."""
        if self.sim.is_foreign and not self.probes.any():
            self.local.examine(x, self.scale, 1 / 4, _SCALE_RUNS, sample.first_row())
            self._set_scale(self.local.within(self.scale, x))
        scale = np.minimum(np.maximum(np.abs(x), self.scale * (1 - 0.5 / (k + 3))), self.sim.region.width)
        self.scale = self.local.within(scale, x)
        stderr = np.sqrt(self.power / k) / self.stiffness if k > 1 else self.scale / 8
        # The bias of a difference should move the solution by less than its noise does.
        one_sided = self.estimator.method in ("forward", "backward") or self.estimator.is_inset
        wanted = stderr / 2 if one_sided else np.sqrt(0.3 * self.scale * stderr)
        self.widths = np.clip(wanted, np.maximum(self.widths / 2, 1e-5 * self.scale), self.scale / 4)
        if k >= self.next_probe:
            self.next_probe = np.array(max(k + 1, k * _PROBE_SPACING))
            if sample.path is None:  # a fixed sample keeps its size, and a shared one is large enough
                enough = math.ceil(min(k + 1, _PROBE_RUNS) / sample.rows)
                sample = replace(sample, runs=max(sample.runs, enough))
            reach = np.clip(2 * stderr, self.scale / 16, self.scale / 4)
            self._probe(x, sample, reach)

    def _probe(self, x: Array, sample: Sample, reach: Array) -> None:
        measured = self.estimator.second_differences(x, reach, np.diag(reach), sample) / reach**2
        # Older probes count for less the further x has moved from them.
        moved = (x - self.probed_at) / (2 * reach)
        nearness = np.exp(-(moved**2).mean())
        self.probes = 1 + self.probes * _PROBE_MEMORY * nearness
        self.curvature = self.curvature + (measured - self.curvature) / self.probes
        self.probed_at = x

    def unopposed(self, x: Array, gradient: Array) -> Array:
        """Less what linear constraints hold back. That part keeps its sign, and would hide the turns."""
        if self.sim.region.linear is None:
            return gradient
        # The gradient mapping, for a step so short that it meets only the constraints that x lies on.
        short = _SHORT / max(np.abs(gradient * self.scale).max(), 1e-300) * self.scale**2
        move = x - self.sim.region.project(x - short * gradient, self.scale)
        return np.asarray(np.where(np.abs(move) > 1e-6 * _SHORT * self.scale, move / short, 0))

    def observe(self, gradient: Array, restart: bool) -> None:
        agreement = gradient * self.last
        held_back = np.sqrt(self.power) / self.radius > np.abs(self.curvature)
        on_the_way = (agreement > 0) & held_back & (self.turns == 1)
        self.radius = np.minimum(
            np.where(on_the_way, 1.5 * self.radius, np.maximum(self.radius, self.scale / 2)), self.sim.region.width / 2
        )
        self.radius = np.minimum(self.radius, 2 * self.scale)
        self.turns = np.ones(len(gradient)) if restart else self.turns + (agreement < 0)
        self.power = self.power + (gradient**2 - self.power) * 2 / (self.turns + 1)
        self.last = np.where(gradient == 0, self.last, gradient)

    @property
    def gains(self) -> Array:
        return np.asarray(1 / (self.stiffness * self.turns**_DECAY))

    def record(self, k: int, step: bool, perturbation: bool) -> None:
        """The nearest sequences that a user could write, which have one constant for all coordinates."""
        if k + 1 < self.next_probe:
            return
        if step:
            self.sim.choose("step", f"{self.gains.min() * k**_DECAY:.3g} / k^{_DECAY}")
            self.sim.choose("averaging", True)
        if perturbation:
            self.sim.choose("perturbation", f"{np.median(self.widths) * k ** (1 / 6):.3g} / k^(1/6)")
