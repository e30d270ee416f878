"""Seeds Python's and NumPy's global generators for each call, so that a model which uses them repeats."""

import random
from collections.abc import Callable
from typing import Any

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.core.streams import scrambled

# Seeding takes microseconds, which only a model that makes this many calls in one attempt would notice.
_CHEAP_CALLS = 64
# In words: how far the draws of two calls may differ for their one stream to be found.
_MOST_APART = 500_000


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


def used_states() -> dict[str, Array]:
    """By name, those that were drawn from since they were last seeded: the Mersenne Twister's words and position."""
    numpy: Any = np.random.get_state()  # noqa: NPY002
    states = {"random": np.array(random.getstate()[1]), "numpy.random": np.append(numpy[1], numpy[2])}
    return {name: state for name, state in states.items() if state[-1] != len(state) - 1}


def share_a_stream(first: dict[str, Array], second: dict[str, Array]) -> bool:
    """Whether two calls left a generator at two places of one stream, as they do if both set the same seed."""

    def next_words(state: Array, count: int) -> bytes:
        bits = np.random.MT19937()
        bits.state = {"bit_generator": "MT19937", "state": {"key": state[:-1].astype(np.uint32), "pos": int(state[-1])}}
        return bytes(bits.random_raw(count).astype(np.uint32).tobytes())

    pairs = [(first[name], second[name]) for name in first.keys() & second.keys()]
    return any(next_words(a, 4) in next_words(b, _MOST_APART) for pair in pairs for a, b in (pair, pair[::-1]))


def _state() -> object:
    numpy: Any = np.random.get_state()  # noqa: NPY002
    return random.getstate(), numpy[1].tobytes(), numpy[2:]


_SEEDERS: dict[int, Seeder] = {}


def seeder_of(model: object) -> Seeder:
    """It only decides how much seeding is skipped, so a reused id does no harm."""
    return _SEEDERS.setdefault(id(model), Seeder())
