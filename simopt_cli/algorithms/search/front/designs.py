"""The front as the surrogates see it, and the designs that stand for it."""

from dataclasses import dataclass, replace

import numpy as np

from simopt_cli.algorithms.search.front import hypervolume
from simopt_cli.algorithms.search.subproblem import Subproblem
from simopt_cli.arrays import Array

CAUTION = 0.5  # standard errors that count against a point [caution]
MARGIN = 2.0  # standard errors by which a design keeps inside the constraints on outputs [margin]


@dataclass(frozen=True)
class Predicted:
    """Points, with a column for each loss."""

    points: Array
    means: Array
    errors: Array
    # By how much each may break the constraints on outputs.
    excess: Array

    @classmethod
    def of(cls, problem: Subproblem, points: Array) -> "Predicted":
        found = [model.at(points) for model in problem.losses]
        means, errors = np.transpose([(one.mean, one.stderr) for one in found], (1, 2, 0))
        strict = replace(problem, margins=MARGIN * np.sign(problem.margins))
        return cls(points, means, errors, strict.excess(points).clip(0).sum(axis=0))

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Array | list[int]) -> "Predicted":
        return Predicted(*(part[rows] for part in vars(self).values()))

    def __add__(self, other: "Predicted") -> "Predicted":
        return Predicted(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))

    @property
    def losses(self) -> Array:
        return np.asarray(self.means + CAUTION * self.errors)

    def best(self, count: int) -> tuple["Predicted", "Predicted"]:
        """The designs, and the ends of their front. If no point is safe, those nearest to it stand in."""
        safe = self[self.excess <= self.excess.min()]
        safe = safe[hypervolume.undominated(safe.losses)]
        ends = safe[np.r_[safe.losses.argmin(axis=0), safe.losses.argmax(axis=0)]]
        return safe[hypervolume.best_subset(safe.losses, count, hypervolume.reference_point(ends.losses))], ends
