"""The terms of a surrogate's covariance. Each gets its variance from the data, so those that do not fit fade away."""

from dataclasses import dataclass

import numpy as np

from simopt_cli.algorithms.search.trust_region import TrustRegion
from simopt_cli.arrays import Array

Terms = dict[str, Array]

WIDE, NARROW = 0.25, 2  # how fast the two smooth departures from a quadratic fade, in squared radii [smooth terms]


@dataclass(frozen=True)
class Kernel:
    """That of a surrogate for the neighbourhood of its region's centre."""

    region: TrustRegion

    def features(self, points: Array) -> Terms:
        return features(self.region, points)

    def terms(self, first: Terms, second: Terms, paired: bool = False) -> Terms:
        return terms(first, second, paired)

    def remoteness(self, found: Terms) -> Array:
        """A quadratic's error grows with the cube of the distance, and this is its square."""
        return found["bowl"][:, 0] ** 3 if "bowl" in found else np.zeros(len(found["choice"]))

    def usual(self, values: Array, distances: Array) -> Array:
        """Those that set the response's level and its unit."""
        return np.asarray(values[distances <= np.median(distances)])

    def base(self, means: Array, distances: Array) -> float:
        """The mean above which the noise grows."""
        return float(means[distances.argmin()])


def features(region: TrustRegion, points: Array) -> Terms:
    """Those of each linear term, with a row for each point."""
    layout, coordinates, found = region.layout, region.coordinates(points), {}
    if region.rank:
        found["slope"], found["bowl"] = coordinates, (coordinates**2).sum(axis=1, keepdims=True)
    if count := len(layout.choices):
        found["choice"] = (layout.indicators(points) - 1 / np.repeat(layout.levels, layout.levels)) / np.sqrt(count)
    if count > 1:
        # In an assignment, it matters which items get the same value.
        first, second = layout.choices[np.array(np.triu_indices(count, 1))]
        found["together"] = (points[:, first] == points[:, second]) / np.sqrt(count)
    return found


def terms(first: Terms, second: Terms, paired: bool = False) -> Terms:
    """Between all the rows of two sets of features, or between each row and its pair."""
    found = {name: (own * second[name]).sum(axis=1) if paired else own @ second[name].T for name, own in first.items()}
    squares = unlike = np.zeros(())
    if "slope" in found:
        norms = (first["bowl"][:, 0] if paired else first["bowl"]) + second["bowl"][:, 0]
        squares = np.minimum(norms - 2 * found["slope"], 100)  # beyond it, the exponentials are slow to underflow
        found |= {"curvature": found["slope"] ** 2, "wide": np.exp(-WIDE * squares)}
    if "choice" in found:
        unlike = 2 * (first["choice"][0] @ first["choice"][0] - found["choice"])
    narrow = np.exp(-NARROW * squares - unlike)
    return found | {"level": np.ones_like(narrow), "narrow": narrow}


def departures(signal: Terms, cause: str, smoothness: str) -> Terms:
    """The terms by which a seed, or an earlier model, departs from the mean."""
    return {f"{cause} {name}": signal[name] for name in ("level", "slope", "choice", smoothness) if name in signal}
