"""Seeds Python's and NumPy's global generators for each call, so that a model which uses them repeats."""

import random
from collections.abc import Callable
from typing import Any

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.core.streams import scrambled

# Seeding takes microseconds, which only a model that makes this many calls in one attempt would notice.
_CHEAP_CALLS = 64


class Seeder:
    """A cheap model runs unseeded for as long as it leaves both generators alone."""

    def __init__(self) -> None:
        self._uses_them = self._is_cheap = False
        self._before: object = None
        self._seeds: Array | None = None

    def wrapped(self, call: Callable[[int], Any], seeds: Array) -> Callable[[int], Any]:
        if self._is_cheap and not self._uses_them and len(seeds) >= _CHEAP_CALLS:
            self._before = _state()
            return call
        self._before, self._seeds = None, seeds
        own = _own_seeds(seeds)

        def seeded(position: int) -> Any:
            _seed(own[position])
            return call(position)

        return seeded

    def sufficed(self, calls: int) -> bool:
        """False if the calls just made should have been seeded."""
        self._is_cheap = calls >= _CHEAP_CALLS
        if self._before is None and self._is_cheap and self._seeds is not None:
            self._uses_them = self._uses_them or were_drawn_from(self._seeds[calls - 1])
        if self._before is not None and self._before != _state():
            self._uses_them = True
            return False
        return True


def _own_seeds(seeds: Array) -> Any:
    """Not the calls' own, from which the model may start a generator of the same kind."""
    return (scrambled(seeds + 2**31, 1)[:, 0] >> np.uint64(32)).tolist()


def _seed(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002


def were_drawn_from(seed: int) -> bool:
    """Whether the latest call, which had this seed, drew from either generator."""
    after = _state()
    _seed(*_own_seeds(np.array([seed])))
    return after != _state()


def _state() -> object:
    numpy: Any = np.random.get_state()  # noqa: NPY002
    return random.getstate(), numpy[1].tobytes(), numpy[2:]


_SEEDERS: dict[int, Seeder] = {}


def seeder_of(model: object) -> Seeder:
    """It only decides how much seeding is skipped, so a reused id does no harm."""
    return _SEEDERS.setdefault(id(model), Seeder())
