"""Functions of the decisions that are orthonormal over their ranges, so that each has its own share of a variance."""

import heapq
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.space.decisions import Coordinate

# A product of functions. Each is its factor's position, and its own among that factor's functions.
Term = tuple[tuple[int, int], ...]

_DEGREE = 30
# A decision with more values than this is treated as a real one that is then rounded.
_MOST_LEVELS = 256
# The degrees of each decision alone that are always among the terms.
_FIRST_DEGREES = 4


@dataclass(frozen=True)
class Factor:
    """A free decision, as a function of a share of its range that is uniform between 0 and 1."""

    coordinate: Coordinate

    @property
    def is_discrete(self) -> bool:
        return self.coordinate.kind != "real"

    @property
    def _ends(self) -> Array:
        ends = np.array([self.coordinate.low, self.coordinate.high + self.is_discrete], dtype=float)
        return np.log(ends) if self.coordinate.log else ends

    def values(self, shares: Array) -> Array:
        """As they stand in x."""
        one, spread = self.coordinate, self._ends[0] + shares * np.ptp(self._ends)
        spread = np.exp(spread) if one.log else spread
        return np.asarray(np.clip(np.floor(spread) if self.is_discrete else spread, one.low, one.high))

    @cached_property
    def _edges(self) -> Array | None:
        """The shares at which a decision with few values moves to the next."""
        one = self.coordinate
        if not self.is_discrete or (one.is_ordered and one.high - one.low >= _MOST_LEVELS):
            return None
        edges = np.arange(one.low, one.high + 2)
        return np.asarray(((np.log(edges) if one.log else edges) - self._ends[0]) / np.ptp(self._ends))

    def grid(self, count: int) -> Array:
        """Shares that span the range: at most `count`, unless the values have no order."""
        if self._edges is None:
            return np.linspace(0, 1, count)
        middles = (self._edges[1:] + self._edges[:-1]) / 2
        kept = np.unique(np.linspace(0, len(middles) - 1, count).round().astype(int))
        return np.asarray(middles[kept] if self.coordinate.is_ordered else middles)

    @cached_property
    def _by_level(self) -> Array:
        assert self._edges is not None
        roots = np.sqrt(np.diff(self._edges))[:, None]
        raw = _legendre(self._edges[:-1] + roots[:, 0] ** 2 / 2) if self.coordinate.is_ordered else np.eye(len(roots))
        return np.asarray(np.linalg.qr(roots * np.c_[np.ones(len(roots)), raw])[0][:, 1:] / roots)

    def functions(self, shares: Array) -> Array:
        """A column for each, with a mean of 0 and a variance of 1."""
        if self._edges is None:
            return _legendre(shares)
        return np.asarray(self._by_level[np.searchsorted(self._edges[1:-1], shares, side="right")])

    @cached_property
    def degrees(self) -> Array:
        """Of its functions. Those of values with no order are all alike."""
        count = self.functions(np.zeros(1)).shape[1]
        return np.arange(1.0, count + 1) if self.coordinate.is_ordered else np.full(count, count**0.5)


def _legendre(shares: Array) -> Array:
    scales = np.sqrt(2 * np.arange(1, _DEGREE + 1) + 1)
    return np.asarray(np.polynomial.legendre.legvander(2 * shares - 1, _DEGREE)[:, 1:] * scales)


def columns(factors: list[Factor], terms: list[Term], shares: Array) -> Array:
    """Each term at each row of `shares`."""
    used = {place for term in terms for place, _ in term}
    functions = {place: factors[place].functions(shares[:, place]).T.copy() for place in used}
    found = np.ones((len(terms), len(shares)))
    for row, term in zip(found, terms, strict=True):
        for place, function in term:
            row *= functions[place][function]
    return found.T


def simplest(factors: list[Factor], weights: Array, count: int) -> list[Term]:
    """The constant, the first degrees of each factor, and then the terms with the largest product of weight / degree^2.

    That is a hyperbolic cross, which reaches further in the factors with the larger `weights`. These are below 1.
    """
    order = np.argsort(-weights, kind="stable").tolist()
    costs = [(2 * np.log(factors[place].degrees) - np.log(weights[place])).tolist() for place in order]
    first = [
        (degree, place, function)
        for place, one in enumerate(factors)
        for function, degree in enumerate(one.degrees)
        if degree <= _FIRST_DEGREES or not one.coordinate.is_ordered
    ]
    found: dict[Term, None] = {(): None} | {((place, function),): None for _, place, function in sorted(first)}
    # Here a factor goes by its rank. Each term leads to those that raise, follow or replace its last function.
    waiting: list[tuple[float, Term]] = [(own[0], ((rank, 0),)) for rank, own in enumerate(costs)]
    heapq.heapify(waiting)
    while waiting and len(found) < count:
        cost, term = heapq.heappop(waiting)
        found[tuple(sorted((order[rank], function) for rank, function in term))] = None
        rank, function = term[-1]
        rest = cost - costs[rank][function]
        if function + 1 < len(costs[rank]):
            heapq.heappush(waiting, (rest + costs[rank][function + 1], (*term[:-1], (rank, function + 1))))
        if rank + 1 < len(costs):
            heapq.heappush(waiting, (cost + costs[rank + 1][0], (*term, (rank + 1, 0))))
            if len(term) > 1 and not function:
                heapq.heappush(waiting, (rest + costs[rank + 1][0], (*term[:-1], (rank + 1, 0))))
    return list(found)


def membership(terms: list[Term], factors: int) -> Array:
    """For each term, a mask of the factors in it."""
    found = np.zeros((len(terms), factors), dtype=bool)
    for row, term in zip(found, terms, strict=True):
        row[[place for place, _ in term]] = True
    return found
