"""A family whose observations include some that were cut short, so that only a lower limit is known of each."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from simopt_cli.arrays import Array
from simopt_cli.inputs.family import Family, Parameters, Posterior, resampler
from simopt_cli.inputs.metropolis import Chains, metropolis

# How far the search may go from the estimate that ignores the censoring, in the logarithms.
_REACH = 25.0


def cut_short(
    data: Array, marked: Array | None, limit: float | None, remarks: list[str], warnings: list[str]
) -> tuple[Array, Array]:
    """The data, and which of them are censored: those that a column has `marked`, and those that reach the `limit`."""
    censored = np.zeros(len(data), dtype=bool) if marked is None else marked
    if limit is not None:
        if above := int((data > limit).sum()):
            warnings.append(f"{above:,} values of up to {data.max():g} lie above `censored_at`, and count as cut there")
        data, censored = np.minimum(data, limit), censored | (data[:, 0] >= limit)
    remarks.append(f"{censored.sum():,} of them censored")
    return data, censored


class Censored(Family):
    """Its summary is the first so many observations, which `censored` marks."""

    keeps_data = True

    def __init__(self, family: Family, censored: Array) -> None:
        self.family, self.censored, self.parameters = family, censored, family.parameters
        self.is_discrete, self.fewest_observations = family.is_discrete, family.fewest_observations
        self._latest: tuple[int, Parameters] | None = None

    def identity(self) -> str:
        return f"censored {self.family.identity()}"

    def sample(self, theta: Parameters, size: int, rng: Generator) -> Array:
        return self.family.sample(theta, size, rng)

    def distribution(self, theta: Parameters, stats: Any) -> Any:
        return self.family.distribution(theta, stats)

    def estimate_warnings(self, estimate: Parameters) -> list[str]:
        return self.family.estimate_warnings(estimate)

    def estimate(self, summary: Array) -> Parameters:
        if self._latest is None or self._latest[0] != len(summary):
            exact = self._own_summary(summary)
            self._latest = len(summary), self._maximum(summary) if exact is None else self.family.estimate(exact)
        return dict(self._latest[1])

    def posterior(self, summary: Array, prior: dict[str, float], chains: Chains, rng: Generator) -> Posterior:
        """From the family's own prior."""
        if (exact := self._own_summary(summary)) is not None:
            return self.family.posterior(exact, prior, chains, rng)
        theta_at, log_likelihood = self._about(self.estimate(summary)), self._log_likelihood(summary)

        def log_density(points: Array) -> Array:
            theta = theta_at(points)
            return np.asarray(log_likelihood(theta) + self.family.log_prior(theta, prior))

        reach = np.full(len(self.parameters), 1 / np.sqrt((~self.censored[: len(summary)]).sum()))
        points, diagnostics, faults = metropolis(log_density, -reach, reach, chains, rng)
        return Posterior(resampler(theta_at(points)), diagnostics, faults)

    def _own_summary(self, data: Array) -> Any:
        """One for the family's own estimate and posterior, if there is any. Raises ValueError."""
        censored = self.censored[: len(data)]
        if len(np.unique(data[~censored])) < self.fewest_observations:
            some = "an observation that is" if self.fewest_observations == 1 else "two different observations that are"
            raise ValueError(f"an estimate needs {some} not censored, and the first {len(data):,} have no such")
        return self.family.summarise_censored(data, censored) if censored.any() else self.family.summarise(data, None)

    def _about(self, centre: Parameters) -> Callable[[Array], Parameters]:
        """From rows of free numbers to parameters. A location moves in units of the spread, which comes last."""
        spread = centre[self.parameters[-1]]

        def theta_at(points: Array) -> Parameters:
            return {
                name: centre[name] * np.exp(column) if name in self.family.positive else centre[name] + spread * column
                for name, column in zip(self.parameters, np.atleast_2d(points).T, strict=True)
            }

        return theta_at

    def _log_likelihood(self, data: Array) -> Callable[[Parameters], Array]:
        from scipy import stats

        censored = self.censored[: len(data)]
        complete, limits = (np.unique(data[rows], return_counts=True) for rows in (~censored, censored))

        def log_likelihood(theta: Parameters) -> Array:
            with np.errstate(all="ignore"):
                own = self.distribution({name: values[:, None] for name, values in theta.items()}, stats)
                heights = (own.logpmf if self.is_discrete else own.logpdf)(complete[0]) @ complete[1]
                heights += own.logsf(limits[0] - self.is_discrete) @ limits[1]
            return np.where(np.isfinite(heights), heights, -np.inf)

        return log_likelihood

    def _maximum(self, data: Array) -> Parameters:
        from scipy.optimize import minimize

        theta_at = self._about(self.family.estimate(self.family.summarise(data, None)))
        log_likelihood, dimension = self._log_likelihood(data), len(self.parameters)

        def loss(point: Array) -> float:
            return min(-float(log_likelihood(theta_at(point))[0]) / len(data), 1e300)

        simplex = np.vstack([np.zeros(dimension), -0.5 * np.eye(dimension)])
        # By its height alone, since a negative binomial's shape may have no finite maximum.
        options = {"initial_simplex": simplex, "xatol": np.inf, "fatol": 1e-11, "maxfev": 2000}
        found = minimize(
            loss, simplex[0], method="Nelder-Mead", bounds=[(-_REACH, _REACH)] * dimension, options=options
        )
        if not found.success or found.fun >= 1e300:
            raise ValueError("the search for the censored likelihood's maximum does not settle")
        return {name: float(values[0]) for name, values in theta_at(found.x).items()}
