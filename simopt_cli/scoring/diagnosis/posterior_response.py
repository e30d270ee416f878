"""Diagnoses how the mean output at a solution varies over the inputs' posterior.

Pairs of draws meet the same random numbers, and a regression on the parameters explains their differences. The spread
and the risk measures are those of that regression, which has no inner noise to bias them. Its linear part is the
sigma_x of section 2 of Cakmak, Wu and Zhou.
"""

from dataclasses import replace

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.core.simulator import Simulator
from simopt_cli.inputs.input_data import InputData
from simopt_cli.objective.risk import Risk
from simopt_cli.stats.estimate import Estimate
from simopt_cli.stats.jackknife import jackknifed, subsets

_DRAWS, _GROUPS = 10_000, 12
_PAIRS_PER_FEATURE = 4


class PosteriorResponse:
    """Every point that it is asked for meets the same draws and random numbers."""

    def __init__(self, sim: Simulator, data: InputData, pairs: int) -> None:
        self.sim, self._path = sim, sim.new_path()
        self._draws = [data.draw(pairs, sim.rng) for _ in range(2)]
        many, *paired = map(data.explaining, (data.draw(_DRAWS, sim.rng), *self._draws))
        spreads = {name: columns.std(axis=0) for name, columns in many.items()}
        most = max(pairs // _PAIRS_PER_FEATURE // len(many), 2)
        used = {name: np.flatnonzero(spread > 0)[:most] for name, spread in spreads.items()}
        self.is_complete = all(len(used[name]) == (spread > 0).sum() for name, spread in spreads.items())
        self._owners = np.array([name for name, places in used.items() for _ in places])

        def standard(features: dict[str, Array]) -> Array:
            centred = {name: columns - many[name].mean(axis=0) for name, columns in features.items()}
            return np.hstack([centred[name][:, places] / spreads[name][places] for name, places in used.items()])

        self._many, self._paired = standard(many), np.array([standard(one) for one in paired])

    def at(self, x: Array) -> "Response":
        runs = self.sim.statement.criteria.block
        outputs = np.array([self.sim.run(x, runs, theta, path=self._path).values.mean(axis=1) for theta in self._draws])
        worked = np.isfinite(outputs).all(axis=0)
        return Response(outputs[:, worked], self._paired[:, worked], self._many, self._owners)


class Response:
    def __init__(self, outputs: Array, paired: Array, many: Array, owners: Array) -> None:
        self._outputs, self._paired, self._many, self._owners = outputs, paired, many, owners
        # Over the many draws.
        self._fits = [self._fitted(rows) for rows in subsets(outputs.shape[1], _GROUPS)]
        # Noise in the slopes adds to the variance, and the jackknife takes it off.
        variance = jackknifed(np.array([fit.var() for fit in self._fits]))
        self.variance = replace(variance, value=max(variance.value, 0))

    def _slopes(self, rows: Array) -> Array:
        changes, moves = np.subtract(*self._outputs[:, rows]), np.subtract(*self._paired[:, rows])
        return np.asarray(np.linalg.lstsq(moves, changes)[0])

    def _fitted(self, rows: Array, degree: int = 2) -> Array:
        """A polynomial in the linear fit, which follows a response such as a queue's."""
        outputs, slopes = self._outputs[:, rows], self._slopes(rows)
        slopes = slopes / ((self._many @ slopes).std() or 1)
        powers = (self._paired[:, rows] @ slopes)[..., None] ** np.arange(1, degree + 1)
        weights = np.linalg.lstsq(powers[0] - powers[1], outputs[0] - outputs[1])[0]
        level = (outputs - powers @ weights).mean()
        return np.asarray(level + np.polyval([*weights[::-1], 0], self._many @ slopes))

    def measure(self, risk: Risk) -> Estimate:
        def of(fit: Array) -> float:
            if risk.name == "mean_variance":
                return float(fit.mean() + risk.sign * risk.weight * fit.var())
            return float(risk.estimate(fit[:, None], None)[0])

        values, whole = np.array([of(fit) for fit in self._fits]), self._fits[0]
        kept = np.sqrt(min(self.variance.value / (whole.var() or 1), 1))
        value = of(whole.mean() + kept * (whole - whole.mean()))
        bend = values[0] - of(self._fitted(np.full(self._outputs.shape[1], True), degree=1))
        sampling = 2 * whole.std() / np.sqrt(len(whole))
        bias, noise = float(np.linalg.norm([bend / 2, values[0] - value, sampling])), jackknifed(values)
        return replace(noise, value=value, stderr=np.hypot(noise.stderr, bias), bias=bias)

    @property
    def shares_by_input(self) -> dict[str, float]:
        slopes = self._slopes(np.full(self._outputs.shape[1], True))
        parts = {
            str(name): (self._many @ (slopes * (self._owners == name))).var() for name in dict.fromkeys(self._owners)
        }
        return {name: float(part / (sum(parts.values()) or 1)) for name, part in parts.items()}
