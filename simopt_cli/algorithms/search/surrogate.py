"""A search's Gaussian process for one response: a quadratic trend, smooth departures, and terms for each seed."""

from functools import cached_property

import numpy as np

from simopt_cli.algorithms.search.design import LENGTHS, SIGNAL, Design, Features, radius
from simopt_cli.algorithms.search.variance_components import FIRST_GUESS, LEVEL, OWN, fit
from simopt_cli.arrays import Array

_FIRST_ROUNDS, _LATER_ROUNDS = 12, 5
# The share of the variance of each smooth term that no quadratic explains across the cloud.
_BEYOND_QUADRATIC = {"wide": 0.03, "narrow": 0.6, "far": 1.0}
# A seed's roughness grows with distance, so a wider cloud beats only about this share of it.
_ROUGH_AS_NOISE = 0.1


class Surrogate:
    def __init__(self, design: Design, values: Array, variances: dict[str, float] | None, robust: bool) -> None:
        """`variances` are those of the last fit."""
        self.design = design
        near = values[design.features.norms <= np.median(design.features.norms)]
        self.level = float(np.median(near))
        deviations, overall = np.abs(near - self.level), float(np.abs(values - self.level).mean())
        self.is_flat = not overall > 1e-13 * abs(self.level)
        # The response's spread in the cloud.
        spreads = (np.median(deviations), deviations.mean(), overall, 1.0)
        self.unit = 1.0 if self.is_flat else float(next(one for one in spreads if one > 1e-3 * deviations.mean()))
        terms = (*design.terms, *OWN)
        scales = np.array([1.0 if name == "high" else self.unit**2 for name in terms])
        first = np.array([(variances or FIRST_GUESS)[name] for name in terms]) / (scales if variances else 1)
        rounds = _FIRST_ROUNDS if variances is None else _LATER_ROUNDS
        self._fit = fit(design, (values - self.level) / self.unit, np.clip(first, 1e-7, 1e6), rounds, robust)
        self._alpha, self._signal = self._fit.weights, self._fit.variances[: len(SIGNAL)]
        self.variances = dict(zip(terms, (self._fit.variances * scales).tolist(), strict=True))

    def predict(self, points: Array) -> Array:
        kernels = Features.of(self.design.cloud, points).kernels(self.design.features)
        return np.asarray(self.level + self.unit * (self._signal @ (kernels @ self._alpha) + LEVEL * self._alpha.sum()))

    @property
    def residuals(self) -> Array:
        return self.unit * self._fit.residuals

    def surprise(self, points: Array) -> Array:
        """By how much the runs close to each point came out above the model, with none of them discounted."""
        nearness = Features.of(self.design.cloud, points).kernels(self.design.features)[-1] * self.design.runs
        return np.asarray(self.unit * np.maximum(nearness @ self._fit.residuals / (nearness.sum(axis=1) + 1), 0))

    def stderr(self, points: Array, reference: Array | None) -> Array:
        """The standard error of the response at each point, or of its difference from that at `reference`."""
        features = Features.of(self.design.cloud, points if reference is None else np.vstack([points, reference]))
        cross = np.tensordot(self._signal, features.kernels(self.design.features), 1) + LEVEL
        prior = np.tensordot(self._signal, features.kernels(features), 1) + LEVEL
        variances = np.diag(prior)
        if reference is not None:
            cross, variances = cross[:-1] - cross[-1], variances[:-1] + variances[-1] - 2 * prior[:-1, -1]
        return np.asarray(
            self.unit * np.sqrt(np.maximum(variances - ((cross @ self._fit.inverse) * cross).sum(axis=1), 0))
        )

    @cached_property
    def _trend(self) -> tuple[Array, Array]:
        """The slope and the Hessian of the polynomial terms at the centre, in the features."""
        features, alpha, cloud = self.design.features, self._alpha, self.design.cloud
        slope, bowl, axes, curvature = self._signal[:4]
        points, rank = features.whitened, cloud.rank
        hessian = 2 * curvature * (points.T * alpha) @ points + 2 * bowl * (alpha @ features.norms) * np.eye(
            points.shape[1]
        )
        along = cloud.root / cloud.spread[:, None]
        hessian[:rank, :rank] += 2 * axes * radius(cloud) / np.sqrt(3) * (along.T * (alpha @ features.squares)) @ along
        return slope * (alpha @ points), hessian

    def with_slope(self, where: Array) -> tuple[float, Array]:
        """The mean at these features, and its gradient in them."""
        slope, hessian = self._trend
        value, gradient = where @ (slope + hessian @ where / 2) + LEVEL * self._alpha.sum(), slope + hessian @ where
        offsets = self.design.features.whitened - where
        distances = (offsets**2).sum(axis=1)
        for weight, length in zip(self._signal[4:], LENGTHS, strict=True):
            terms = weight * self._alpha * np.exp(distances / (-2 * length))
            value, gradient = value + terms.sum(), gradient + terms @ offsets / length
        return float(self.level + self.unit * value), self.unit * gradient

    def bend(self, where: Array) -> Array:
        """The Hessian of the mean in the whitened numbers, averaged over a cloud about these features."""
        cloud, hessian = self.design.cloud, self._trend[1]
        rank, blur = cloud.rank, 1 / radius(cloud) ** 2
        offsets, hessian = self.design.features.whitened - where, hessian[:rank, :rank].copy()
        moves, switches = offsets[:, :rank], (offsets[:, rank:] ** 2).sum(axis=1)
        for weight, length in zip(self._signal[4:], LENGTHS, strict=True):
            wider = length + blur
            heights = (length / wider) ** (rank / 2) * np.exp(
                -(moves**2).sum(axis=1) / (2 * wider) - switches / (2 * length)
            )
            terms = weight * self._alpha * heights
            hessian += (moves.T * terms) @ moves / wider**2 - terms.sum() / wider * np.eye(rank)
        return np.asarray(self.unit * hessian * blur)

    def noise(self, runs: int, with_level: bool = False) -> float:
        """Of an observation in the cloud; without the level, only what blurs its difference from its neighbours."""
        own = self.variances["noise"] + (1 if with_level else _ROUGH_AS_NOISE) * self.variances["seed_rough"]
        return float(np.sqrt((own + with_level * self.variances["seed_level"]) / runs))

    def tilt(self, runs: int) -> float:
        """The noise that grows with the distance between two points, and that a wider cloud therefore does not beat."""
        return float(np.sqrt(self.variances["seed_slope"] / runs))

    @property
    def misfit(self) -> float:
        """How far the response is from a quadratic, across the cloud."""
        return float(np.sqrt(sum(share * self.variances[name] for name, share in _BEYOND_QUADRATIC.items())))

    @property
    def seeds_differ_in_shape(self) -> bool:
        return bool(self.variances["seed_slope"] + self.variances["seed_rough"] > self.variances["noise"])
