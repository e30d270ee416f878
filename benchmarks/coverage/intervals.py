"""Each study runs one replication at many seeds, and sets the interval that it prints against the truth."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import integrate, optimize, stats

from benchmarks.coverage.trials import Judge, Outcome, covers, outcome, prepared, record_of

MODELS = Path(__file__).with_name("models.py")
LEVEL = 0.9


@dataclass(frozen=True)
class Study:
    name: str
    config: dict
    quantity: str = ""
    # From the replication's own values and its data.
    truth: Callable[[dict, np.ndarray], float] | None = None
    data: Callable[[np.random.Generator], np.ndarray] | None = None
    # Nothing about the model should draw a warning.
    ordinary: bool = True
    # For a promise that is no interval.
    judge: Judge | None = None

    def trial(self, seed: int) -> Outcome:
        config, data = self.config | {"seed": seed}, self.data and self.data(np.random.default_rng(seed))
        if self.data:
            config["inputs"] = {"d": config["inputs"]["d"] | {"data": data.tolist()}}

        def holds_the_truth(row: dict) -> bool | None:
            values, truth = row["values"], self.truth(row["values"], data)
            if self.quantity == "true_objective":
                return values["true_objective_low"] <= truth <= values["true_objective_high"]
            return covers(self.quantity, truth)(row)

        return outcome(record_of(prepared(config)), self.judge or holds_the_truth)


def model(function: str, x: float, bounds: list | None = None, sense: str = "minimize", **params) -> dict:
    problem = {"python": f"{MODELS}:{function}", "x": [x], "sense": sense, "params": params}
    return problem | ({"bounds": bounds} if bounds else {})


def _slope(name: str, problem: dict, truth: float, pairs: int = 1000, ordinary: bool = True, **keys) -> Study:
    config = {"problem": problem, "algorithm": {"name": keys.pop("method", "iterative_fd")} | keys, "budget": pairs}
    return Study(f"gradient: {name}", config, "gradient_1", lambda *_: truth, ordinary=ordinary)


def _well_mean(z: float) -> float:
    return integrate.quad(
        lambda e: stats.norm.pdf(e) * (0.1 * np.tanh(z + 0.3 * e) - np.exp(-((z + 0.3 * e) ** 2) / 2)), -8, 8
    )[0]


def _solution(name: str, problem: dict, truth: float, calls: int = 10_000, ordinary: bool = True) -> Study:
    config = {"problem": problem, "algorithm": "retrospective", "budget": {"simulations": calls}}
    return Study(f"retrospective x: {name}", config, "x_1", lambda *_: truth, ordinary=ordinary)


def _objective(noise: str, calls: int, ordinary: bool) -> Study:
    config = {"problem": model("bowl", 0, [-3, 3], noise=noise), "algorithm": "stochastic_approximation"}
    config["budget"] = {"simulations": calls}
    name = f"objective: {noise}, {calls:,} calls"
    return Study(name, config, "objective", lambda values, _: (values["x_1"] - 1) ** 2, ordinary=ordinary)


def _tail_of_mean(data: np.ndarray, risk: str) -> float:
    """The posterior of a normal mean is Student's."""
    freedom, scale = len(data) - 1, data.std(ddof=1) / np.sqrt(len(data))
    edge = stats.t.ppf(LEVEL, freedom)
    beyond = stats.t.pdf(edge, freedom) * (freedom + edge**2) / (freedom - 1) / (1 - LEVEL)
    return data.mean() + scale * (edge if risk == "var" else beyond)


def _stock_cost(x: float, rate):
    return 2 * x + 5 * np.expm1(-rate * x) / rate


def _stock_cvar(x: float, data: np.ndarray) -> float:
    rates = stats.gamma.ppf(LEVEL + (1 - LEVEL) * (np.arange(2000) + 0.5) / 2000, len(data), scale=1 / data.sum())
    return float(_stock_cost(x, rates).mean())


def _risk_studies() -> list[Study]:
    normal, exponential = ({"inputs": {"d": {"family": family}}} for family in ("normal", "exponential"))
    studies = []
    for risk, size, shared in (("cvar", 30, True), ("cvar", 1000, True), ("var", 100, True), ("cvar", 100, False)):
        algorithm = {"name": "risk_sensitivity", "risk": risk, "outer": 200}
        config = normal | {
            "problem": model("linear_cost", 1, [0, 5], shared=shared),
            "algorithm": algorithm,
            "budget": 10,
        }
        for quantity, rest in (("value", 1), ("gradient_1", 2))[size == 100 :]:
            studies.append(
                Study(
                    f"risk_sensitivity {quantity}: {risk}, {size:,} observations"
                    + ", no common numbers" * (not shared),
                    config,
                    quantity,
                    lambda _, data, risk=risk, rest=rest: _tail_of_mean(data, risk) + rest,
                    lambda rng, size=size: rng.normal(-2, 1, size),
                )
            )
    stock, budget = {"problem": model("uncertain_stock", 10, [0, 100])}, {"budget": {"simulations": 3000}}
    cost = {"problem": model("linear_cost", 3, [0, 5])}
    risky, plain = {"algorithm": "bayesian_risk", "budget": 3}, {"algorithm": "stochastic_approximation"} | budget
    return [
        *studies,
        Study("objective: CVaR of a linear cost", normal | cost | risky, "objective",
              lambda values, data: values["x_1"] * _tail_of_mean(data, "cvar") + values["x_1"] ** 2,
              lambda rng: rng.normal(-2, 1, 100)),
        Study("objective: CVaR of a newsvendor", exponential | stock | risky, "objective",
              lambda values, data: _stock_cvar(values["x_1"], data), lambda rng: rng.exponential(30, 15)),
        Study("true objective: newsvendor, 20 observations", exponential | stock | plain, "true_objective",
              lambda values, _: _stock_cost(values["x_1"], 1 / 30), lambda rng: rng.exponential(30, 20)),
        Study("true objective: CVaR of a linear cost", normal | cost | risky, "true_objective",
              lambda values, _: values["x_1"] * (values["x_1"] - 2), lambda rng: rng.normal(-2, 1, 30)),
    ]  # fmt: skip


def studies() -> list[Study]:
    bottom, best_stock = optimize.minimize_scalar(_well_mean, (-1, 0, 1), tol=1e-10).x, 30 * np.log(2.5)
    return [
        _slope("sine", model("wave", 1, sd=1), np.cos(1)),
        _slope("sine, 10,000 pairs", model("wave", 1, sd=1), np.cos(1), 10_000),
        _slope("sine, 100 pairs", model("wave", 1, sd=1), np.cos(1), 100),
        _slope("sine, noise 10", model("wave", 1, sd=10), np.cos(1), 10_000),
        _slope("sine, forward", model("wave", 1, sd=1), np.cos(1), scheme="forward"),
        _slope("sine, forward, noise 0.1", model("wave", 1), np.cos(1), scheme="forward"),
        _slope("sine, fixed_fd", model("wave", 1, sd=1), np.cos(1), method="fixed_fd"),
        _slope("sine on a bound", model("wave", 1, [0, 1]), np.cos(1)),
        _slope("sine on a bound, noise 1", model("wave", 1, [-9, 1], sd=1), np.cos(1), 10_000),
        _slope("sine at 1,000", model("wave", 1000), np.cos(1000)),
        _slope("sine at 300, near a peak", model("wave", 300), np.cos(300)),
        _slope("sine at 1,000, noise 1", model("wave", 1000, sd=1), np.cos(1000), 10_000),
        _slope("sine of length 0.01 at 50", model("wave", 50.01, origin=50, length=0.01), 100 * np.cos(1)),
        _slope("sine of length 1,000", model("wave", 1000, length=1000, height=1e6), 1000 * np.cos(1)),
        _slope("newsvendor", model("stock", 10), 5 * np.exp(-1 / 3) - 2),
        _slope("newsvendor, common numbers", model("stock", 10), 5 * np.exp(-1 / 3) - 2, random_numbers="common"),
        _slope("a sale or not, common numbers", model("sale", 10), 2 / 3 * np.exp(-1 / 3), random_numbers="common"),
        _solution("newsvendor", model("stock", 10, [0, 100], "maximize"), best_stock),
        _solution(
            "newsvendor at 5,000", model("stock", 5010, [5000, 5100], "maximize", origin=5000), 5000 + best_stock
        ),
        _solution("well", model("well", 1), bottom),
        _solution("well at 1,000", model("well", 1001, origin=1000), 1000 + bottom),
        _solution("well of length 0.01 at 50", model("well", 50.01, origin=50, length=0.01), 50 + bottom / 100),
        _solution("lopsided, little noise", model("lopsided", 3), np.log(3) - 0.05**2 / 2),
        _solution("a sale or not", model("sale_with_gradient", 10, [0, 200], "maximize"), 30, ordinary=False),
        _objective("normal", 200, True),
        _objective("exponential", 300, True),
        _objective("exponential", 2000, True),
        *(
            _objective(noise, 2000, False)
            for noise in ("lognormal 1", "lognormal 2", "rare loss", "rare loss in noise")
        ),
        *_risk_studies(),
    ]
