"""Running moments of a sample of vectors, which merge without cancellation."""

from dataclasses import dataclass

import numpy as np

from simopt_cli.arrays import Array


@dataclass(frozen=True)
class Moments:
    """Count, mean and scatter matrix of a sample of vectors."""

    count: float
    mean: Array
    scatter: Array

    @classmethod
    def of(cls, sample: Array) -> "Moments":
        mean = sample.sum(axis=0) / len(sample)
        centred = sample - mean
        return cls(len(sample), mean, centred.T @ centred)

    def after(self, earlier: "Moments | None") -> "Moments":
        """The moments of both samples together."""
        if earlier is None:
            return self
        count = earlier.count + self.count
        shift = self.mean - earlier.mean
        between = np.outer(shift, shift) * (earlier.count * self.count / count)
        return Moments(count, earlier.mean + shift * (self.count / count), earlier.scatter + self.scatter + between)

    @property
    def covariance(self) -> Array:
        return self.scatter / (self.count - 1) if self.count > 1 else np.full_like(self.scatter, np.nan)

    @property
    def stderr(self) -> Array:
        return np.asarray(np.sqrt(np.diag(self.covariance) / self.count))
