"""The portfolio problem of Song and Shanbhag, section 2 (II)."""

from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from simopt_cli.arrays import Array, Theta, checked_root, covariance_root
from simopt_cli.core.model import Model
from simopt_cli.core.problem import Truth
from simopt_cli.core.runs import Outputs, Request
from simopt_cli.errors import blamed
from simopt_cli.inputs.conjugate import MultivariateNormal
from simopt_cli.inputs.family import Family
from simopt_cli.inputs.source import Input
from simopt_cli.settings.fields import Matrix, Positive, Vector, setting


class Portfolio(Model):
    """Minimises -x'mean + (risk_aversion / 2) x' covariance x over weights that sum to at most 1.

    The paper's objective has +x'mean, which reads the mean as a loss. A run draws one vector of returns.
    Input: `returns`, multivariate normal. Exact: the value, the gradient and the optimum.
    """

    capabilities: ClassVar[frozenset[str]] = frozenset({"outputs", "gradients"})

    x: Vector = setting([0.25, 0.25, 0.25], "The starting weights, one for each asset.")
    region: Literal["box", "simplex", "probability_simplex"] = setting("simplex", "The feasible weights.")
    mean: Vector = setting([0.04, 0.07, 0.1], "The true mean returns.")
    covariance: Matrix = setting([[0.04, 0.01, 0], [0.01, 0.09, 0.02], [0, 0.02, 0.16]], "Their true covariance.")
    risk_aversion: Positive = setting(2, "The weight of the variance.")

    def check(self) -> None:
        with blamed("covariance"):
            checked_root(self.covariance, len(self.mean))

    def own_inputs(self) -> dict[str, tuple[Family, dict[str, Any]]]:
        true = {"mean": self.mean, "covariance": self.covariance}
        stream = {"parameters": true, "batch": {"start": 10, "next": "k"}, "size": 100}
        return {"returns": (MultivariateNormal(), stream)}

    def check_inputs(self, inputs: dict[str, Input]) -> None:
        assets = inputs["returns"].columns
        self.require("x", len(self.x) == assets, f"{len(self.x)} weights for {assets} assets")

    def simulate(self, request: Request) -> Outputs:
        mean = request.parameter("returns", "mean")[:, None]
        root = covariance_root(request.theta["returns"]["covariance"])
        surprises = request.rng.standard_normal((*request.shape, len(self.x))) @ root
        surprise = (surprises @ request.x[..., None])[..., 0]
        values = -(mean @ request.x[..., None])[..., 0] - surprise + self.risk_aversion / 2 * surprise**2
        return Outputs(values, (self.risk_aversion * surprise[..., None] - 1) * surprises - mean)

    def truth(self) -> Truth:
        return PortfolioTruth(self)


@dataclass
class PortfolioTruth(Truth):
    problem: Portfolio

    def value(self, x: Array, theta: Theta) -> float:
        return float(x @ (self.gradient(x, theta) - theta["returns"]["mean"]) / 2)

    def gradient(self, x: Array, theta: Theta) -> Array:
        return np.asarray(self.problem.risk_aversion * theta["returns"]["covariance"] @ x - theta["returns"]["mean"])

    def optimum(self, theta: Theta) -> Array | None:
        from scipy.optimize import LinearConstraint, minimize

        region, start = self.problem.feasible, self.problem.start
        total = LinearConstraint(np.ones(len(start)), 1 if region.shape == "probability_simplex" else -np.inf, 1)
        size = self.problem.risk_aversion * np.trace(theta["returns"]["covariance"]) or 1
        found = minimize(
            lambda x: (self.value(x, theta) / size, self.gradient(x, theta) / size),
            start,
            jac=True,
            method="SLSQP",
            bounds=list(zip(region.low, region.high, strict=True)),
            constraints=[] if region.shape == "box" else [total],
            options={"ftol": 1e-15, "maxiter": 1000},
        )
        x = region.project(found.x)
        return x if np.allclose(region.project(x - self.gradient(x, theta) / size), x, rtol=0, atol=1e-6) else None
