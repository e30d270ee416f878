"""Exchangeable estimators of an objective's gradient: pathwise, finite differences and SPSA.

The objective is a risk measure of the mean output over draws of the inputs. A plain mean is the case of one draw.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from simopt_cli.algorithms.estimators.differences import RandomNumbers, calls_per_quotient, simulated_quotients
from simopt_cli.arrays import Array, Theta
from simopt_cli.core.algorithm import Algorithm, Setup
from simopt_cli.core.risk import Risk
from simopt_cli.core.simulator import Simulator
from simopt_cli.settings.fields import setting
from simopt_cli.settings.sequences import PositiveSequence

Method = Literal["auto", "pathwise", "central", "forward", "backward", "spsa"]
_CHECKED_RUNS = 3


@dataclass(frozen=True)
class Sample:
    """The randomness behind one estimate: `runs` runs for each row of `theta`, on `path` if one is fixed."""

    runs: int
    theta: Theta | None = None
    path: int | None = None
    # The rows are split into this many nested estimates, which are averaged.
    batches: int = 1
    # Each nested estimate has its leading bias removed.
    jackknife: bool = False

    @property
    def rows(self) -> int:
        return max((len(values) for source in (self.theta or {}).values() for values in source.values()), default=1)

    def pinned(self, sim: Simulator) -> "Sample":
        return self if self.path is not None else replace(self, path=sim.new_path())

    def first_row(self) -> Theta | None:
        return self.theta and {
            name: {key: values[:1] for key, values in source.items()} for name, source in self.theta.items()
        }


def calls_per_gradient(method: str, dimension: int, offers: frozenset[str]) -> int:
    if method == "pathwise" or (method == "auto" and "gradients" in offers):
        return 1
    return 2 if method == "spsa" else calls_per_quotient("central" if method == "auto" else method, dimension)


def choose_method(sim: Simulator, method: str, theta: Theta | None = None) -> str:
    """`auto` is the simulator's own gradient if it has one that differences confirm, else central differences."""
    if method != "auto":
        return method
    method = "pathwise" if "gradients" in sim.offers else "central"
    if method == "pathwise" and sim.is_foreign and not is_pathwise(sim, theta):
        sim.warn("the model's gradient differs from differences on the same random numbers, so differences are used")
        method = "central"
    sim.choose("gradient", method)
    return method


def is_pathwise(sim: Simulator, theta: Theta | None) -> bool:
    """Run by run, and by a majority, since a run may have a kink right there."""
    path, scale = sim.new_path(), sim.region.scale(sim.x)
    widths = 1e-4 * scale
    x = np.clip(sim.x, sim.region.low + 2 * widths, sim.region.high - 2 * widths)
    claimed = sim.run(x, _CHECKED_RUNS, theta, 1, path).gradients
    seen = simulated_quotients(sim, x, widths[None], "central", path, _CHECKED_RUNS, theta)[0]
    errors = np.abs((claimed - seen) * scale)[0].reshape(_CHECKED_RUNS, -1).max(axis=1)
    return bool(np.median(errors) <= 2e-3 * np.abs(seen * scale).max())


@dataclass
class Estimator:
    """Everything is returned in the problem's own sign."""

    sim: Simulator
    risk: Risk
    method: str = "pathwise"
    common: bool = True
    # The outputs (rows, runs) behind the latest estimate.
    latest: Array | None = None

    def value(self, x: Array, sample: Sample) -> float:
        return float(self.values([x], sample)[0])

    def values(self, points: Iterable[Array], sample: Sample) -> Array:
        sides = self.sim.run_each(points, sample.runs, sample.theta, path=sample.path)
        return np.array([self._reduce(side.values, None, sample)[0] for side in sides])

    def with_gradient(self, x: Array, sample: Sample, widths: Array) -> Array:
        """The objective, followed by its gradient."""
        if self.method == "pathwise":
            outputs = self.sim.run(x, sample.runs, sample.theta, 1, sample.path)
            return self._reduce(outputs.values, outputs.gradients, sample)
        sample = sample.pinned(self.sim) if self.common else sample
        if self.method == "spsa":
            gradients, values = self._simultaneous(x, sample, widths)
        else:
            tiled = np.broadcast_to(widths, (sample.rows, len(x)))
            gradients, values = simulated_quotients(
                self.sim, x, tiled, self.method, sample.path, sample.runs, sample.theta
            )
        return self._reduce(values, gradients, sample)

    def _simultaneous(self, x: Array, sample: Sample, widths: Array) -> tuple[Array, Array]:
        """Spall's estimator: a random corner and its opposite, with a new corner for each row, or for each run."""
        rows, runs = (sample.rows, sample.runs) if sample.rows > 1 else (sample.runs, 1)
        shifts = widths * (2.0 * self.sim.rng.integers(2, size=(rows, len(x))) - 1)
        ends = self.sim.region.clip(x + shifts), self.sim.region.clip(x - shifts)
        first, second = (side.values for side in self.sim.run_each(ends, runs, sample.theta, path=sample.path))
        gradients = (first - second)[..., None] / (ends[0] - ends[1])[:, None]
        return gradients.reshape(sample.rows, sample.runs, -1), (first + second).reshape(sample.rows, -1) / 2

    def _reduce(self, values: Array, gradients: Array | None, sample: Sample) -> Array:
        self.latest = values
        estimate = self.risk.jackknifed if sample.jackknife else self.risk.estimate
        if sample.batches == 1:
            return estimate(values, gradients)
        slopes = [None] * sample.batches if gradients is None else np.split(gradients, sample.batches)
        parts = zip(np.split(values, sample.batches), slopes, strict=True)
        return np.asarray(np.mean([estimate(*part) for part in parts], axis=0))


class GradientSettings(Algorithm):
    gradient: Method = setting("auto", "The estimator; auto is pathwise where the problem has it, else central.")
    random_numbers: RandomNumbers = setting("common", "Whether the sides of a difference share their random numbers.")
    perturbation: PositiveSequence = setting("auto", "The distance from x in a difference.")

    def needs(self) -> list[set[str]]:
        return [{"outputs"}, *([{"gradients"}] if self.gradient == "pathwise" else [])]

    def estimator(self, sim: Simulator, risk: Risk) -> Estimator:
        return Estimator(sim, risk, self.gradient, self.random_numbers == "common")

    def calls_per_run(self, setup: Setup) -> int:
        return calls_per_gradient(self.gradient, setup.dimension, setup.offers)
