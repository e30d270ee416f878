"""An input whose distribution is the observations themselves. Its posterior is Rubin's Bayesian bootstrap."""

from functools import lru_cache

import numpy as np
from numpy.random import Generator

from simopt_cli.arrays import Array
from simopt_cli.errors import SettingError
from simopt_cli.files import digest
from simopt_cli.inputs.family import Family, Parameters, Posterior
from simopt_cli.inputs.metropolis import Chains
from simopt_cli.stats.kaplan_meier import kaplan_meier

# The most of its probability that may lie beyond the largest value, where nothing is known.
MOST_UNSEEN = 0.05
_QUANTILES = (0.5, 0.25, 0.75, 0.9)


@lru_cache(maxsize=64)
def _weights(count: int, draw: int) -> Array:
    raw = np.random.default_rng(draw).standard_exponential(count) if draw else np.ones(count)
    weights = raw / raw.sum()
    weights.flags.writeable = False
    return np.asarray(weights)


class Empirical(Family):
    """`count` and `draw` stand for the weights: those of the first so many observations, from a seed, or equal at 0."""

    parameters = ("mean", "sd", "count", "draw")
    gives_its_data = True

    def __init__(self) -> None:
        self.values = np.zeros(0)
        self.censored: Array | None = None

    def identity(self) -> str:
        return f"Empirical {digest(self.values.tobytes())}"

    def check(self, theta: Parameters) -> None:
        raise SettingError("parameters", "an empirical input has none to give; give `data`")

    def summarise(self, data: Array, earlier: int | None) -> int:
        return len(data) + (earlier or 0)

    def _masses(self, count: int, draw: int) -> Array:
        """Censored observations hand their weights on to the larger ones, as in Kaplan and Meier's estimate."""
        if self.censored is None:
            return _weights(count, draw)
        values = self.values[:count]
        return kaplan_meier(values, self.censored[:count] & (values < values.max()), _weights(count, draw))

    def _described(self, count: int, draw: int) -> Parameters:
        values, weights = self.values[:count], self._masses(count, draw)
        mean = float(weights @ values)
        return {"mean": mean, "sd": float(np.sqrt(weights @ (values - mean) ** 2)), "count": count, "draw": draw}

    def estimate(self, summary: int) -> Parameters:
        return self._described(summary, 0)

    def posterior(self, summary: int, prior: dict[str, float], chains: Chains, rng: Generator) -> Posterior:
        def draw(size: int, rng: Generator) -> Parameters:
            rows = [self._described(summary, seed) for seed in rng.integers(1, 2**52, size).tolist()]
            return {name: np.array([row[name] for row in rows], dtype=float) for name in self.parameters}

        return Posterior(draw)

    def for_model(self, theta: Parameters) -> Parameters:
        count, values = int(theta["count"]), self.values[: int(theta["count"])]
        values.flags.writeable = False
        weights = self._masses(count, int(theta["draw"]))
        if self.censored is not None:
            values, weights = values[weights > 0], weights[weights > 0]
        return {"mean": theta["mean"], "sd": theta["sd"], "values": values, "weights": weights}

    @property
    def keys_for_model(self) -> tuple[str, ...]:
        return ("mean", "sd", "values", "weights")

    def sample(self, theta: Parameters, size: int, rng: Generator) -> Array:
        """By inversion, so that common random numbers give close values under close weights."""
        order = np.argsort(theta["values"])
        places = np.searchsorted(theta["weights"][order].cumsum()[:-1], rng.random((size, 1)), side="right")
        return np.asarray(theta["values"][order[places]])

    def explaining(self, draws: Parameters) -> Array:
        """The mean, and the mean shortfall below a few quantiles."""
        values = self.values[: int(draws["count"][0])]
        shapes = np.column_stack([values, np.minimum.outer(values, np.quantile(values, _QUANTILES))])
        return np.array([self._masses(len(values), int(seed)) @ shapes for seed in draws["draw"]])
