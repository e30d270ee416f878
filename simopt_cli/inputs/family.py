"""What an input distribution is: support, sampling, maximum likelihood and posterior.

Data are arrays of shape (observations, columns). Most families keep a summary of them, so a stream needs no memory.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator

from simopt_cli.arrays import Array
from simopt_cli.errors import SettingError
from simopt_cli.inputs.metropolis import Chains
from simopt_cli.stats.moments import Moments

Parameters = dict[str, Any]


@dataclass(frozen=True)
class Support:
    words: str
    holds: Callable[[Array], Array]

    def fault(self, value: float) -> str:
        return f"{value:g} is outside the family's support: {self.words}"


NON_NEGATIVE = Support("zero or more", lambda data: data >= 0)
POSITIVE = Support("above zero", lambda data: data > 0)
COUNTS = Support("a whole number, zero or more", lambda data: (data >= 0) & (data == np.floor(data)))


@dataclass
class Posterior:
    draw: Callable[[int, Generator], Parameters]
    diagnostics: dict[str, float] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)


class Family:
    parameters: tuple[str, ...]
    positive: ClassVar[tuple[str, ...]] = ()
    support = Support("a finite number", np.isfinite)
    is_discrete = False
    # Each parameter is one number.
    scalar: ClassVar[bool] = True
    # A model gets the observations themselves, beside the parameters.
    gives_its_data: ClassVar[bool] = False
    # The conjugate prior's keys, with the defaults that make it Jeffreys's or the reference prior.
    prior: ClassVar[dict[str, float]] = {}
    fewest_observations = 1
    # Its observations may be censored. It then has a `distribution` and a `log_prior`.
    takes_censored: ClassVar[bool] = False
    # It has no summary that is smaller than its data.
    keeps_data: ClassVar[bool] = False

    def check(self, theta: Parameters) -> None:
        for name in self.parameters:
            if np.ndim(theta[name]) or (name in self.positive and theta[name] <= 0):
                raise SettingError(("parameters", name), f"must be one number{' above zero' * (name in self.positive)}")

    def features(self, data: Array) -> Array:
        """The columns whose moments are sufficient."""
        return data

    def summarise(self, data: Array, earlier: Any) -> Any:
        if self.keeps_data:
            return data if earlier is None else np.vstack([earlier, data])
        return Moments.of(self.features(data)).after(earlier)

    def summarise_censored(self, data: Array, censored: Array) -> Any:
        """A summary of complete data with the same likelihood, if there is one."""
        return None

    def log_prior(self, theta: Parameters, prior: dict[str, float]) -> Any:
        """That of `posterior`, as a density in the logarithms of the positive parameters."""
        return 0.0

    def sample(self, theta: Parameters, size: int, rng: Generator) -> Array:
        raise NotImplementedError

    def distribution(self, theta: Parameters, stats: Any) -> Any:
        """As one of `scipy.stats`, for a test of the fit; None if it has no such form."""
        return None

    def for_model(self, theta: Parameters) -> Parameters:
        """What a user's model finds under the input's name."""
        return theta

    @property
    def keys_for_model(self) -> tuple[str, ...]:
        return self.parameters

    def explaining(self, draws: Parameters) -> Array:
        """A row of numbers for each draw from the posterior, in which a model's mean is roughly linear."""
        return np.hstack([np.reshape(values, (len(values), -1)) for values in draws.values()])

    def estimate(self, summary: Any) -> Parameters:
        """The maximum-likelihood estimate. Raises ValueError if the data cannot give one."""
        raise NotImplementedError

    def posterior(self, summary: Any, prior: dict[str, float], chains: Chains, rng: Generator) -> Posterior:
        raise NotImplementedError

    def estimate_warnings(self, estimate: Parameters) -> list[str]:
        """Reasons to distrust an estimate."""
        return []

    def identity(self) -> str:
        return f"{type(self).__name__} {vars(self)}"


class Distribution(dict[str, Any]):
    """An input as a user's model gets it: its parameters by name, and a way to draw from it."""

    def __init__(self, family: Family, theta: Parameters) -> None:
        super().__init__(family.for_model(theta))
        self._family = family

    def sample(self, rng: Generator | int, size: int | tuple[int, ...] | None = None) -> Any:
        """One value, or an array of this size. A multivariate input adds an axis. `rng` may be a seed."""
        shape = () if size is None else tuple(np.atleast_1d(size).tolist())
        draws = self._family.sample(self, math.prod(shape), np.random.default_rng(rng))
        draws = draws.astype(int) if self._family.is_discrete else draws
        if not self._family.scalar:
            return draws.reshape(*shape, draws.shape[1])
        return draws.reshape(shape) if shape else draws.item()


def resampler(draws: dict[str, Array]) -> Callable[[int, Generator], Parameters]:
    count = len(next(iter(draws.values())))

    def draw(size: int, rng: Generator) -> Parameters:
        chosen = (count * rng.random(size)).astype(np.intp)  # `integers` takes several times as long
        return {name: values[chosen] for name, values in draws.items()}

    return draw
