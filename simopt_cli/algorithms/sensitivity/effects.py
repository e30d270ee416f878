"""What the report draws of a response: each decision's main effect, and the strongest interaction."""

from itertools import product
from typing import NotRequired, TypedDict

import numpy as np

from simopt_cli.algorithms.selection.runners_up import as_interval
from simopt_cli.algorithms.sensitivity.indices import Indices

_POINTS, _LEAST_DEGREE = 33, 2


class MainEffect(TypedDict):
    """The response's mean over all other decisions, `at` values of one as they stand in x."""

    at: list[float]
    mean: list[float]
    low: list[float]
    high: list[float]


class Interaction(TypedDict):
    decisions: list[str]
    share: dict[str, float | None]
    # The values of each; and the mean over all other decisions, with a row for each value of the first.
    at: list[list[float]]
    mean: list[list[float]]


class Effects(TypedDict):
    # The report is about this response.
    is_chief: bool
    # The share of the mean's variance that the fitted model misses on runs that it has not seen.
    missed: float
    has_effects: bool
    # Of an objective.
    formula: NotRequired[str]
    main: NotRequired[dict[str, MainEffect]]
    interaction: NotRequired[Interaction]


def effects_of(indices: Indices, is_chief: bool) -> Effects:
    found = Effects(is_chief=is_chief, missed=indices.missed_share, has_effects=indices.has_effects)
    if is_chief:
        factors = enumerate(indices.expansion.factors)
        found["main"] = {one.coordinate.name: _main_effect(indices, place) for place, one in factors}
        if interaction := _strongest_interaction(indices):
            found["interaction"] = interaction
    return found


def _main_effect(indices: Indices, place: int) -> MainEffect:
    """Up to the highest degree that a fit kept."""
    expansion, factor = indices.expansion, indices.expansion.factors[place]
    is_own = expansion.members[:, place] & (expansion.members.sum(axis=1) == 1)
    degrees = np.array(
        [factor.degrees[term[0][1]] if own else 0 for term, own in zip(expansion.terms, is_own, strict=True)]
    )
    highest = max(degrees[expansion.is_kept].max(initial=_LEAST_DEGREE), factor.degrees[0])
    chosen = (is_own & (degrees <= highest)) | ~expansion.members.any(axis=1)
    grid = factor.grid(2 * _POINTS)
    means = expansion.at(np.tile(grid[:, None], len(expansion.factors)), chosen)
    low, high = np.transpose([one.interval() for one in means]).tolist()
    return MainEffect(at=factor.values(grid).tolist(), mean=[one.value for one in means], low=low, high=high)


def _strongest_interaction(indices: Indices) -> Interaction | None:
    """The pair with the largest share in the terms that hold both, if that share is surely above zero."""
    expansion, members = indices.expansion, indices.expansion.members
    masses = np.triu((members.T * expansion.coefficients[0] ** 2 * expansion.is_kept) @ members, 1)
    pair = [int(place) for place in np.unravel_index(masses.argmax(), masses.shape)]
    if not masses.any() or (share := indices.share(members[:, pair[0]] & members[:, pair[1]])).interval()[0] <= 0:
        return None
    factors = [expansion.factors[place] for place in pair]
    grids = [one.grid(_POINTS) for one in factors]
    shares = np.zeros((len(grids[0]) * len(grids[1]), len(expansion.factors)))
    shares[:, pair] = [*product(*grids)]
    means = expansion.at(shares, expansion.is_kept & ~np.delete(members, pair, axis=1).any(axis=1))
    return Interaction(
        decisions=[one.coordinate.name for one in factors],
        share=as_interval(share),
        at=[one.values(grid).tolist() for one, grid in zip(factors, grids, strict=True)],
        mean=np.reshape([one.value for one in means], (len(grids[0]), -1)).tolist(),
    )
