"""One replication's view of the inputs: its data, and the estimates and posteriors that follow from them."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.random import Generator

from simopt_cli.arrays import Array, Theta, flatten
from simopt_cli.errors import ConfigError
from simopt_cli.files import digest
from simopt_cli.inputs.family import Posterior
from simopt_cli.inputs.metropolis import KEPT_DRAWS
from simopt_cli.inputs.source import Input

Result = TypeVar("Result")
# Posteriors, which the cells in this process share. Unless `shared_by` says otherwise, each replication has chains of
# its own, so that their noise is in the standard errors.
_SHARED: dict[str, Posterior] = {}
_MOST_SHARED = 128


class Streams(Protocol):
    """A replication's random streams."""

    def generator(self, purpose: str, *indices: int) -> Generator: ...

    def shared_by(self, replications: int) -> "Streams": ...


def true_parameters(inputs: dict[str, Input]) -> Theta | None:
    known = {name: source.true for name, source in inputs.items() if source.true is not None}
    return known if len(known) == len(inputs) else None


def nominal_parameters(inputs: dict[str, Input]) -> Theta:
    """What the simulator runs on when an algorithm names no parameters: the true ones, or else the MLE."""
    return {
        name: source.true or _naming(name, source.family.estimate, source.family.summarise(_all(source), None))
        for name, source in inputs.items()
    }


def as_quantities(theta: Theta) -> dict[str, Any]:
    return {f"{name}_{key}": value for name, parameters in theta.items() for key, value in parameters.items()}


def from_quantities(inputs: dict[str, Input], quantities: dict[str, Any]) -> Theta | None:
    try:
        return {
            name: {key: quantities[f"{name}_{key}"] for key in source.family.parameters}
            for name, source in inputs.items()
        }
    except KeyError:
        return None


class InputData:
    def __init__(self, inputs: dict[str, Input], streams: Streams, warn: Callable[[str], None]) -> None:
        self._inputs, self._streams, self._warn = inputs, streams, warn

    def __bool__(self) -> bool:
        return bool(self._inputs)

    def epochs(self, last: int) -> Iterator[tuple[int, Theta]]:
        """For each epoch, the observations so far (of the input that has fewest) and the MLE from them."""
        ends = {name: source.ends(last) for name, source in self._inputs.items()}
        rngs = {name: self._streams.generator(f"data {name}") for name in self._inputs}
        summaries: dict[str, Any] = dict.fromkeys(self._inputs)
        for epoch in range(min(map(len, ends.values()))):
            for name, source in self._inputs.items():
                batch = _observations(source, ends[name][epoch - 1] if epoch else 0, ends[name][epoch], rngs[name])
                summaries[name] = source.family.summarise(batch, summaries[name])
            yield min(counts[epoch] for counts in ends.values()), self._estimates(summaries)

    @cached_property
    def summaries(self) -> dict[str, Any]:
        """Of all the data: the user's, or a synthetic set of the input's `size`."""

        def summary(name: str, source: Input) -> Any:
            rng = self._streams.generator(f"data {name}")
            return source.family.summarise(_observations(source, 0, source.settings.size, rng), None)

        return {name: summary(name, source) for name, source in self._inputs.items()}

    @cached_property
    def estimate(self) -> Theta:
        """The MLE from all the data."""
        return self._estimates(self.summaries)

    @property
    def is_censored(self) -> bool:
        return any(source.censored is not None for source in self._inputs.values())

    def warn_of_estimates(self) -> None:
        """Of those that stand in for true parameters."""
        learnt = {name: source for name, source in self._inputs.items() if source.true is None}
        self._warn_of(nominal_parameters(learnt))

    def _warn_of(self, theta: Theta) -> None:
        for name, estimate in theta.items():
            for warning in self._inputs[name].family.estimate_warnings(estimate):
                self._warn(f"inputs.{name}: {warning}")

    def explaining(self, draws: Theta) -> dict[str, Array]:
        return {name: self._inputs[name].family.explaining(own) for name, own in draws.items()}

    def _estimates(self, summaries: dict[str, Any]) -> Theta:
        theta = {name: _naming(name, source.family.estimate, summaries[name]) for name, source in self._inputs.items()}
        self._warn_of(theta)
        return theta

    @cached_property
    def _posteriors(self) -> dict[str, Posterior]:
        posteriors = {name: self._posterior(name, source) for name, source in self._inputs.items()}
        for name, posterior in posteriors.items():
            if posterior.faults:
                self._warn(f"inputs.{name}: the posterior sample is poor: {'; '.join(posterior.faults)}. See `mcmc`")
        return posteriors

    def _posterior(self, name: str, source: Input) -> Posterior:
        chains = source.settings.mcmc
        streams = self._streams.shared_by(1 if source.observations is None else chains.shared_by)
        data = flatten(source.true or {}) if source.observations is None else source.data_digest()
        key = digest([name, repr(streams), source.identity(), data, source.family.identity()])
        if (posterior := _SHARED.get(key)) is None:
            if len(_SHARED) >= _MOST_SHARED:
                _SHARED.popitem()
            summary, rng = self.summaries[name], streams.generator(f"posterior {name}")
            posterior = _SHARED[key] = _naming(name, source.family.posterior, summary, source.prior, chains, rng)
        return posterior

    @property
    def effective_draws(self) -> float:
        """How many independent draws the poorest posterior sample is worth."""
        sizes = [one.diagnostics["ess"] for one in self._posteriors.values() if "ess" in one.diagnostics]
        return float(1 / (1 / min(sizes) + 1 / KEPT_DRAWS)) if sizes else np.inf

    def draw(self, size: int, rng: Generator) -> Theta:
        """`size` draws from the posterior."""
        return {name: posterior.draw(size, rng) for name, posterior in self._posteriors.items()}

    @property
    def diagnostics(self) -> dict[str, float]:
        return as_quantities({name: posterior.diagnostics for name, posterior in self._posteriors.items()})


def _all(source: Input) -> Array:
    assert source.observations is not None
    return source.observations


def _observations(source: Input, start: int, stop: int | None, rng: Generator) -> Array:
    if source.observations is not None:
        return source.observations[start:stop]
    assert source.true is not None and stop is not None
    return source.family.sample(source.true, stop - start, rng)


def _naming(name: str, function: Callable[..., Result], *arguments: Any) -> Result:
    try:
        return function(*arguments)
    except ValueError as error:
        raise ConfigError(f"inputs.{name}: {error}") from None
