"""The Generator of a steered call.

Each place in the model that draws, a *site*, has normals of its own. So a service time stays a service time when one
more arrival comes before it. The idea is that of Wingate, Stuhlmüller and Goodman, "Lightweight implementations of
probabilistic programming languages via transformational compilation".
"""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import SFC64, Generator

from simopt_cli.arrays import Array
from simopt_cli.steering.inverses import INVERSES, Inverse

# Further sites share the last one's normals.
MOST_SITES = 64
# The frames that tell a site: enough to reach the model's own line from inside SciPy.
_FRAMES = 7
# One whole number out of more is most likely a seed, which no small change of its normal would leave alike.
_MOST_VALUES = 10_000
_PLAIN = (float, int, np.float64, np.ndarray)


@dataclass
class Tape:
    """One call's normals for each site, in the order in which the sites first draw. Further ones come from `spare`."""

    given: list[Array]
    spare: Generator
    # It is filled with the draws of each site.
    counts: list[int]
    generators: int = 0
    _numbers: dict[object, int] = field(default_factory=dict)

    def take(self, site: object, count: int) -> Array:
        number = self._numbers.setdefault(site, min(len(self._numbers), MOST_SITES - 1))
        if number == len(self.counts):
            self.counts.append(0)
        first = self.counts[number]
        self.counts[number] += count
        found = self.given[number][first : first + count] if number < len(self.given) else np.zeros(0)
        return found if len(found) == count else np.append(found, self.spare.standard_normal(count - len(found)))


class SteeredGenerator(Generator):
    """What has no inverse, such as a shuffle, comes from the seed as usual. So every draw has its own distribution."""

    def __init__(self, bits: Any, tape: Tape | None = None, trial: Generator | None = None) -> None:
        super().__init__(bits)
        self._tape, self._trial = tape, trial
        if tape:
            self._number = tape.generators = tape.generators + 1

    @classmethod
    def of(cls, seed: int, given: list[Array], counts: list[int]) -> "SteeredGenerator":
        own, spare = (SFC64([seed, part]) for part in range(2))
        return cls(own, Tape(given, Generator(spare), counts), Generator(SFC64(0)))

    def spawn(self, n_children: int) -> list[Generator]:
        return [SteeredGenerator(bits, self._tape, self._trial) for bits in self.bit_generator.spawn(n_children)]

    def _steered(self, name: str, inverse: Inverse, arguments: Any, keywords: dict[str, Any]) -> Any:
        if self._tape is None:
            return getattr(Generator, name)(self, *arguments, **keywords)
        # NumPy checks the arguments, and shows the shape and the type of the result.
        like = getattr(self._trial, name)(*arguments, **keywords)
        frame, site = sys._getframe(2), list[object]([self._number])
        while frame and len(site) <= 2 * _FRAMES:
            site += (frame.f_code.co_qualname, frame.f_lasti)
            frame = frame.f_back  # type: ignore[assignment]
        is_array = type(like) is np.ndarray
        z = self._tape.take(tuple(site), like.size if is_array else 1)
        if not is_array:  # a distribution that is one value may have no inverse
            return like if math.isnan(value := inverse(z[0], *arguments, **keywords)) else type(like)(value)
        numbers = {key: _as_numbers(value) for key, value in keywords.items()}
        values = inverse(z.reshape(like.shape), *map(_as_numbers, arguments), **numbers)
        np.copyto(like, values, casting="unsafe", where=~np.isnan(values))
        return like

    def integers(self, low: Any, high: Any = None, *others: Any, **keywords: Any) -> Any:
        if np.any(np.subtract(low if high is None else high, 0 if high is None else low, dtype=float) > _MOST_VALUES):
            return super().integers(low, high, *others, **keywords)
        return self._steered("integers", INVERSES["integers"], (low, high, *others), keywords)

    def choice(self, a: Any, size: Any = None, replace: bool = True, p: Any = None, *others: Any, **more: Any) -> Any:
        """Numbers are put in order, so that a larger normal picks a larger one."""
        values = np.asarray(a)
        if replace and values.ndim == 1 and values.dtype.kind in "fiu" and (p is None or len(p) == len(values) > 0):
            order = values.argsort(kind="stable")
            a, p = values[order], np.ones(len(order)) / max(len(order), 1) if p is None else np.asarray(p)[order]
        return super().choice(a, size, replace, p, *others, **more)


def _as_numbers(argument: Any) -> Any:
    """A list or a Series as an array."""
    is_listed = type(argument) not in _PLAIN and hasattr(argument, "__len__") and not isinstance(argument, str | type)
    return np.asarray(argument) if is_listed and not isinstance(argument, np.dtype) else argument


def _method(name: str, inverse: Inverse) -> Callable[..., Any]:
    return lambda self, *arguments, **keywords: self._steered(name, inverse, arguments, keywords)


for _name in INVERSES.keys() - vars(SteeredGenerator).keys():
    setattr(SteeredGenerator, _name, _method(_name, INVERSES[_name]))
