"""How the coordinates of a gradient step act together, as in a tilted valley, which the step tuner leaves out.

The Hessian is D^(1/2) C D^(1/2), where C has a unit diagonal. The tuner works on gradients that C^(-1/2) has untangled,
and its moves go through C^(-1/2) again. Until probes agree that C is not the identity, nothing changes.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np

from simopt_cli.algorithms.estimators.gradients import Estimator, Sample, calls_per_gradient
from simopt_cli.arrays import Array

_MOST_DIMENSIONS = 30
_SPACING = 1.5
# Probes take at most about this share of the runs.
_SHARE = 0.2
# The share of their weight that earlier probes keep at a new one.
_MEMORY = 0.7
_FLATTEST = 1e-5
# In radii, of a move before its projection.
_LONGEST = 1e3


class Coupling:
    STATE = ("hessian", "scatter", "probes", "next_probe", "mixing")

    def __init__(self, estimator: Estimator) -> None:
        self.estimator, self.region, size = estimator, estimator.sim.region, estimator.sim.dimension
        # Across an equality there is no curvature to measure.
        self.is_used = 1 < size <= _MOST_DIMENSIONS and not self.region.equalities
        # A running mean of the probes, and of their squared departures from it.
        self.hessian, self.scatter = np.zeros((2, size, size))
        self.probes, self.next_probe = np.array(0.0), np.array(1.0 if size <= 4 else size)
        # D^(-1/2) C^(-1/2) D^(1/2), or nothing while C is the identity.
        self.mixing = np.zeros(0)

    def prepare(self, x: Array, sample: Sample, reach: Array, k: int) -> None:
        if not self.is_used or k < self.next_probe:
            return
        sim, size = self.estimator.sim, len(x)
        if sample.rows == 1 and sample.path is None:
            sample = replace(sample, runs=max(sample.runs // 2, 1))
        cost = (size**2 + size + 1) / 2 / calls_per_gradient(self.estimator.method, size, sim.offers)
        self.next_probe = np.array(k + 1 if self.probes < 1 else max(k * _SPACING, k + cost / _SHARE))
        measured = self._probe(x, sample, reach)
        self.probes = 1 + _MEMORY * self.probes
        if self.probes > 1:
            self.scatter += ((measured - self.hessian) ** 2 / 2 - self.scatter) / max(self.probes - 1, 1)
        self.hessian += (measured - self.hessian) / self.probes
        self.mixing = self._mixing() if self.probes > 1 else np.zeros(0)

    def _probe(self, x: Array, sample: Sample, reach: Array) -> Array:
        """From second differences along each coordinate, and along each pair's diagonal."""
        size, shifts, pairs = len(x), np.diag(reach), list(combinations(range(len(x)), 2))
        moves = np.array([*shifts, *(shifts[i] + shifts[j] for i, j in pairs)])
        bends = self.estimator.second_differences(x, reach, moves, sample)
        hessian = np.diag(bends[:size])
        for (i, j), both in zip(pairs, bends[size:], strict=True):
            hessian[i, j] = hessian[j, i] = (both - bends[i] - bends[j]) / 2
        return np.asarray(hessian / np.outer(reach, reach))

    def _mixing(self) -> Array:
        roots = np.sqrt(np.abs(np.diag(self.hessian)))
        if not (roots > 1e-6 * roots.max()).all():
            return np.zeros(0)
        units = np.outer(roots, roots)
        values, vectors = np.linalg.eigh(self.hessian / units)
        # No direction counts as flatter than the probes can tell.
        noise = float(np.sqrt((self.scatter / units**2).sum() / (len(roots) * self.probes)))
        values = np.maximum(np.abs(values), max(noise, _FLATTEST))
        if values.min() > 0.3:
            return np.zeros(0)
        return np.asarray((vectors / np.sqrt(values)) @ vectors.T * roots / roots[:, None])

    def untangled(self, gradient: Array) -> Array:
        return np.asarray(self.mixing.T @ gradient) if self.mixing.size else gradient

    def step(self, x: Array, gradient: Array, gains: Array, radius: Array) -> Array:
        """The next x, for an untangled gradient.

        It is projected in the metric of the gains, since the nearest point in x would stall on a constraint.
        """
        if is_cut := self.region.linear is not None:
            # What a constraint holds back may be far longer than the radius, so the move is cut after the projection.
            gains = np.minimum(gains, _LONGEST * radius**2 / max(np.abs(gradient * radius).max(), 1e-100))
        move, root = (
            gains * gradient if is_cut else np.clip(gains * gradient, -radius, radius),
            np.sqrt(gains / gains.max()),
        )
        if self.mixing.size:
            move, root = self.mixing @ move, self.mixing * root
        if not is_cut:
            return self.region.project(x - move / max(np.abs(move / radius).max(), 1), root)
        move = x - self.region.project(x - move, root)
        return self.region.clip(x - move / max(np.abs(move / radius).max(), 1))
