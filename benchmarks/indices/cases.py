"""The models of the study, with their noise, their calls and their exact indices."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import stats

from benchmarks.indices import models

_EXACT_POINTS, _NOISY_POINTS = 2**19, 200_000


@dataclass(frozen=True)
class Case:
    name: str
    bounds: list[list[float]]
    calls: int
    # In standard deviations of the mean over the ranges; if `relative`, of the logarithm.
    noise: float
    kind: str = "normal"
    whole: tuple[int, ...] = ()
    set_aside: bool = False

    @property
    def model(self) -> str:
        return self.name.split("-")[0]

    def points(self, shares: np.ndarray) -> np.ndarray:
        (low, high), is_whole = np.transpose(self.bounds), np.isin(np.arange(len(self.bounds)), self.whole)
        spread = low + shares * (high - low + is_whole)
        return np.where(is_whole, np.minimum(np.floor(spread), high), spread)

    def mean(self, shares: np.ndarray) -> np.ndarray:
        return getattr(models, self.model)(self.points(shares))

    @cached_property
    def params(self) -> dict:
        spread = self.mean(np.random.default_rng(0).random((100_000, len(self.bounds)))).std()
        return {
            "name": self.model,
            "kind": self.kind,
            "sd": self.noise * (1 if self.kind == "relative" else float(spread)),
        }

    @cached_property
    def noise_share(self) -> float:
        rng = np.random.default_rng(0)
        shares = rng.random((_NOISY_POINTS, len(self.bounds)))
        means = self.mean(shares)
        noise = np.var([models.noisy(x, rng, **self.params) for x in self.points(shares)] - means)
        return float(noise / (noise + means.var()))

    @property
    def config(self) -> dict:
        decisions = {
            f"x_{place + 1}": {"bounds": pair, "type": "integer" if place in self.whole else "real"}
            for place, pair in enumerate(self.bounds)
        }
        problem = {"python": f"{__file__}:by_name", "decisions": decisions, "params": self.params}
        return {"problem": problem, "algorithm": "sensitivity", "budget": self.calls}

    @cached_property
    def exact(self) -> np.ndarray:
        """The first-order indices, then the total ones: in closed form, or else by SciPy on the exact mean."""
        size = len(self.bounds)
        if self.model == "ishigami":
            first, second, both = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.08 * np.pi**8 / 225
            return np.array([first, second, 0, first + both, second, both]) / (first + second + both)
        if self.model == "sobol_g":
            own = 1 / (3 * (1 + models.sobol_weights(size)) ** 2)
            return np.r_[own, own * np.prod(1 + own) / (1 + own)] / (np.prod(1 + own) - 1)
        points = _EXACT_POINTS // (1 if size < 12 else 4)
        found = stats.sobol_indices(func=lambda u: self.mean(u.T), n=points, dists=[stats.uniform()] * size, rng=1)
        return np.r_[found.first_order, found.total_order].clip(0)


def by_name(rng, name, kind, sd, **decisions):
    return models.noisy([decisions[f"x_{place + 1}"] for place in range(len(decisions))], rng, name, kind, sd)


_UNIT, _CIRCLE = [[0, 1]], [[-np.pi, np.pi]]
_BOREHOLE = [
    [0.05, 0.15],
    [100, 5e4],
    [63070, 115600],
    [990, 1110],
    [63.1, 116],
    [700, 820],
    [1120, 1680],
    [9855, 12045],
]
_WING = [
    [150, 200],
    [220, 300],
    [6, 10],
    [-10, 10],
    [16, 45],
    [0.5, 1],
    [0.08, 0.18],
    [2.5, 6],
    [1700, 2500],
    [0.025, 0.08],
]
CASES = {
    case.name: case
    for case in (
        Case("ishigami-noisy", _CIRCLE * 3, 2000, 1),
        Case("ishigami-quiet", _CIRCLE * 3, 500, 0),
        Case("sobol_g-8", _UNIT * 8, 2000, 0),
        Case("sobol_g-30", _UNIT * 30, 3000, 0.5),
        Case("slopes-30", _UNIT * 30, 600, 1),
        Case("morris-20", _UNIT * 20, 2000, 0.3),
        Case("steps-5", _UNIT * 5, 2000, 0.2),
        Case("queue-5", [[3, 6], [1, 2], [0.5, 1.2], [0, 2], [0, 1]], 2000, 0.4, "relative", (0, 3)),
        Case("failure-6", _UNIT * 6, 4000, 0, "yes or no"),
        Case("borehole-8", _BOREHOLE, 1000, 0.3, "relative", set_aside=True),
        Case("wing-10", _WING, 300, 0.5, set_aside=True),
        Case("bottleneck-6", [[1, 3]] * 6, 2000, 0.1, set_aside=True),
        Case("waves-15", _UNIT * 15, 2000, 1, "heavy", set_aside=True),
        Case("hidden-12", _UNIT * 12, 2000, 0.5, set_aside=True),
        Case("peak-4", _UNIT * 4, 1000, 0.3, set_aside=True),
    )
}
