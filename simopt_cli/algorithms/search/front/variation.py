"""New points near those of a front, by the usual moves of an evolutionary algorithm."""

import numpy as np
from numpy.random import Generator

from simopt_cli.algorithms.search import design
from simopt_cli.algorithms.search.history import distinct
from simopt_cli.algorithms.search.trust_region import TrustRegion
from simopt_cli.arrays import Array

SHORTEST, LONGEST = 0.003, 1.0  # of a move, in ranges
REPAIRS = 8  # of the points that break a constraint on decisions


def offspring(region: TrustRegion, box: Array, parents: Array, count: int, rng: Generator) -> Array:
    """Each moves some of its parent's decisions at random, or toward another parent's, or along the front."""
    layout, (own, other, third) = region.layout, parents[rng.integers(len(parents), size=(3, count))]
    numbers, size = layout.numbers(own), len(layout.start)
    moving = rng.random((count, size)) < size ** -rng.random((count, 1))
    moving[np.arange(count), rng.choice(np.r_[layout.numeric, layout.choices], count)] = True
    lengths = SHORTEST * (LONGEST / SHORTEST) ** rng.random((count, 1))
    spreads = np.maximum(lengths * np.ptp(box, axis=0), layout.whole / layout.stretch(own))
    kinds = [
        spreads * rng.standard_normal(numbers.shape) * moving[:, layout.numeric],
        (layout.numbers(other) - numbers) * moving[:, layout.numeric],
        (layout.numbers(other) - layout.numbers(third)) * lengths**0.5,
    ]
    moves = np.choose(rng.choice(3, (count, 1), p=[0.6, 0.2, 0.2]), kinds) @ layout.directions @ layout.directions.T
    points = layout.relaxed(np.clip(numbers + moves, *box), layout.start)
    drawn = rng.integers(layout.levels, size=(count, len(layout.choices)))
    points[:, layout.choices] = np.where(moving[:, layout.choices], drawn, own[:, layout.choices])
    return distinct(design.runnable(region, points, REPAIRS))
