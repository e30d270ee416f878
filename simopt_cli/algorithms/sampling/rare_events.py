"""Importance sampling for a rare event's payoff and its gradient.

Bai, He, Lam, Jiang and Fu, "Importance sampling for rare-event gradient estimation".
"""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator

from simopt_cli.arrays import Array
from simopt_cli.core.algorithm import Algorithm, Answer, Setup
from simopt_cli.core.normals import Normals, draw_all
from simopt_cli.core.rare_event import Event
from simopt_cli.core.simulator import Simulator
from simopt_cli.errors import ConfigError
from simopt_cli.settings.budget import Budget

FEW_HITS = 30
_EXAMINED_HITS = 200


class Mixture:
    """Equation (2) in standard coordinates: N(centre, I) for each centre, with equal weights."""

    def __init__(self, centres: Array) -> None:
        self.centres, self.is_plain = centres, not centres.any()
        self.halved_squares = (centres**2).sum(axis=1) / 2
        # Likelihood ratios are kept in units of exp(log_unit), so that neither they nor their squares underflow.
        self.log_unit = -float(self.halved_squares.min())

    def shifted(self, normals: Array, rng: Generator) -> Array:
        """A sample of the mixture, from standard normals."""
        if len(self.centres) > 1:
            chosen = rng.integers(len(self.centres), size=normals.shape[1])
            return np.asarray(normals + self.centres.T.take(chosen, axis=1))
        return normals if self.is_plain else normals + self.centres.T

    def log_ratio(self, z: Array) -> Array:
        logs = np.dot(self.centres, z)
        logs -= (self.halved_squares - self.log_unit)[:, None]
        if len(logs) == 1:
            return np.asarray(np.negative(logs[0], out=logs[0]))
        largest = logs.max(axis=0)
        return np.asarray(-largest - np.log(np.exp(logs - largest).mean(axis=0)))

    def sums(self, event: Event, z: Array) -> tuple[int, Array]:
        """The number of these hits; the sums of their ratios and of each weighted outcome; and those of the squares."""
        ratios, terms = np.exp(self.log_ratio(z)), event.outcomes(z)
        terms *= ratios
        rows = [ratios, *terms]
        return len(ratios), np.array([[row.sum() for row in rows], [row @ row for row in rows]])


class Sampling(Algorithm):
    unit: ClassVar[str] = "samples"
    solves: ClassVar[bool] = False
    default_budget: ClassVar[Any] = [1000, 10_000, 100_000]
    promises: ClassVar[frozenset[str]] = frozenset({"value"})

    def calls(self, setup: Setup) -> float:
        return setup.budget.last

    def estimate(self, sim: Simulator, budget: Budget, event: Event, mixture: Mixture) -> Iterator[Answer]:
        """Averages payoff x likelihood ratio x 1{event}, and likewise each gradient, from one sample."""
        for note in event.notes:
            sim.warn(note)
        size = max(65_536 // max(mixture.centres.shape), 16)
        sums: Any = 0.0
        hits = 0
        for first, last in budget.batches(lambda done: min(size, 64 + done // 6) if sim.is_foreign else size):
            sim.charge(last - first + 1)
            batch = Normals(sim.new_path(), (event.dimension, last - first + 1), first - 1)
            normals = sim.share(draw_all, batch) if sim.share else batch.drawn()
            found = event.compiled_sums(normals, mixture.centres) if batch.is_compiled else None
            if found is None:
                z = mixture.shifted(normals, sim.rng)
                z = z.take(np.flatnonzero(event.contains(z)), axis=1)
                if hits < _EXAMINED_HITS and z.size:
                    _refuse_jumps(event, z[:, : _EXAMINED_HITS - hits])
                found = mixture.sums(event, z)
            hits, sums = hits + found[0], sums + found[1]
            if last == budget.last:
                self._warn_of_few_hits(sim, hits, sums, mixture)
            yield _answer(last, hits, sums, mixture.log_unit)

    def _warn_of_few_hits(self, sim: Simulator, hits: int, sums: Array, mixture: Mixture) -> None:
        remedy = "raise the budget" + ", or use importance_sampling" * (not isinstance(self, ImportanceSampling))
        if not hits:
            sim.warn(f"no sample hit the event, so there is no estimate; {remedy}")
        elif sums[0, 0] ** 2 < FEW_HITS * sums[1, 0]:
            sim.warn(f"fewer than {FEW_HITS} effective hits: the estimate and its interval are unreliable; {remedy}")
        if mixture.log_unit < -690:
            sim.warn("the event is too rare for floating point; read `log10_probability`")


def _refuse_jumps(event: Event, z: Array) -> None:
    for name in event.jumps(z):
        raise ConfigError(
            f"the payoff jumps in the parameter '{name}', so its derivative says nothing of the mean's. Write the jump "
            f"as part of the event, with '{name}' in the mean; or write its value into the payoff, for no gradient"
        )


def _answer(count: int, hits: int, sums: Array, log_unit: float) -> Answer:
    unit, (means, squares) = np.exp(log_unit), sums / count
    # With no hit the estimate is 0, which an average over replications needs, but its error is unknown.
    known = hits and count > 1 and unit
    errors = np.sqrt(np.maximum(squares - means**2, 0) / (count - 1)) if known else np.full(len(means), np.nan)
    quantities = {"value": means[1] * unit, "gradient": means[2:] * unit, "probability": means[0] * unit, "hits": hits}
    quantities["effective_sample_size"] = count * means[0] ** 2 / squares[0] if squares[0] else 0
    quantities["relative_error"] = errors[1] / abs(means[1]) if means[1] else np.nan
    if log_unit < -690 and means[0]:
        quantities["log10_probability"] = (np.log(means[0]) + log_unit) / np.log(10)
    return Answer(
        count, quantities, {"value": errors[1] * unit, "gradient": errors[2:] * unit, "probability": errors[0] * unit}
    )


class ImportanceSampling(Sampling):
    """Samples from the Gaussian mixture (2) on the event's dominating points, and corrects by the likelihood ratio.

    The value and every gradient come from the same sample, with a relative error that grows only slowly with rarity.
    """

    def needs(self) -> list[set[str]]:
        return [{"gaussian_event"}]

    def run(self, sim: Simulator, budget: Budget) -> Iterator[Answer]:
        event = sim.structure("gaussian_event")
        return self.estimate(sim, budget, event, Mixture(event.centres))
