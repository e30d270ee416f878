"""Exchangeable estimators of an objective's gradient: pathwise, finite differences and SPSA.

The objective is a risk measure of the mean output over draws of the inputs. A plain mean is the case of one draw.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from simopt_cli.algorithms.estimators.differences import RandomNumbers, calls_per_quotient, simulated_quotients
from simopt_cli.arrays import Array, Theta, map_theta, rows_of
from simopt_cli.core.algorithm import Algorithm, Setup
from simopt_cli.core.simulator import Simulator
from simopt_cli.objective.risk import Risk
from simopt_cli.settings.fields import setting
from simopt_cli.settings.sequences import PositiveSequence

Method = Literal["auto", "pathwise", "central", "forward", "backward", "spsa"]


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
    # Every row meets the same random numbers, and the bias that is left is measured and removed.
    rows_share: bool = False
    # Then the rows give only the measure's excess over their mean. The mean comes from these independent runs.
    for_mean: "Sample | None" = None
    # Nothing but each row's mean is needed, which a problem may find faster than every run.
    averaged: bool = False

    @property
    def rows(self) -> int:
        return rows_of(self.theta)

    def pinned(self, sim: Simulator) -> "Sample":
        return self if self.path is not None else replace(self, path=sim.new_path())

    def first_row(self) -> Theta | None:
        return self.theta and map_theta(self.theta, lambda values: values[:1])


def calls_per_gradient(method: str, dimension: int, offers: frozenset[str]) -> int:
    if method == "pathwise" or (method == "auto" and "gradients" in offers):
        return 1
    return 2 if method == "spsa" else calls_per_quotient("central" if method == "auto" else method, dimension)


@dataclass
class Estimator:
    """Everything is returned in the problem's own sign."""

    sim: Simulator
    risk: Risk
    method: str = "pathwise"
    common: bool = True
    # The outputs (rows, runs) behind the latest estimate.
    latest: Array | None = None
    # What was taken off it as its inner bias.
    removed: Array | None = None
    # Constraints moved its differences off x, which biases them as much as one-sided ones.
    is_inset: bool = False

    def value(self, x: Array, sample: Sample) -> float:
        return float(self.values([x], sample)[0])

    def values(self, points: Iterable[Array], sample: Sample) -> Array:
        sides = self.sim.run_each(points, sample.runs, sample.theta, path=sample.path, rows_share=sample.rows_share)
        return np.array([self._reduce(side.values, None, sample)[0] for side in sides])

    def second_differences(self, x: Array, reach: Array, moves: Array, sample: Sample) -> Array:
        """Of the loss along each move, on the same random numbers. Their centre keeps `reach` away from the edges."""
        region, (centre, room) = self.sim.region, self.sim.view.inset(x, reach, int((moves[-1] != 0).sum()))
        centre, share = np.clip(centre, region.low + room, region.high - room), room[0] / reach[0]
        sides = [region.clip(centre + side * share * move) for move in moves for side in (1, -1)]
        values = self.values([centre, *sides], sample.pinned(self.sim))
        return np.asarray(self.sim.sign * (values[1::2] + values[2::2] - 2 * values[0]) / share**2)

    def with_gradient(self, x: Array, sample: Sample, widths: Array) -> Array:
        """The objective, followed by its gradient."""
        own = self._with_gradient(x, sample, widths)
        if sample.for_mean is None:
            return own
        return np.asarray(own + replace(self, risk=Risk("expectation"))._with_gradient(x, sample.for_mean, widths))

    def _with_gradient(self, x: Array, sample: Sample, widths: Array) -> Array:
        if self.method == "pathwise":
            (outputs,) = self.sim.run_each(
                [x], sample.runs, sample.theta, 1, sample.path, rows_share=sample.rows_share, averaged=sample.averaged
            )
            return self._reduce(outputs.values, outputs.gradients, sample)
        sample = sample.pinned(self.sim) if self.common else sample
        centre, widths = self.sim.view.inset(x, widths, len(x) if self.method == "spsa" else 1)
        self.is_inset = bool((np.abs(centre - x) > 1e-9 * np.abs(x)).any())
        if self.method == "spsa":
            gradients, values = self._simultaneous(centre, sample, widths)
        else:
            tiled = np.broadcast_to(widths, (sample.rows, len(x)))
            gradients, values = simulated_quotients(
                self.sim,
                centre,
                tiled,
                self.method,
                sample.path,
                sample.runs,
                sample.theta,
                rows_share=sample.rows_share,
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
        if sample.for_mean and gradients is not None:
            return self.risk.excess_on_common_runs(values, gradients)
        if sample.rows_share:
            self.removed = self.risk.inner_bias(values, gradients)
            return np.asarray(self.risk.estimate(values, gradients) - self.removed)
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

    def widths_at(self, k: int, dimension: int) -> Array:
        return np.full(dimension, self.perturbation.at(k))

    def calls_per_run(self, setup: Setup) -> int:
        return calls_per_gradient(self.gradient, setup.dimension, setup.offers)
