"""The table of promises: each method that states a probability, with each statistic and each kind of output.

The methods are the registered algorithms that have `promises`, and the statistics are those of STATISTICS.
"""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from itertools import product
from pathlib import Path

import numpy as np
from scipy import optimize, special, stats

from benchmarks.coverage.kinds import KINDS, PLANS, WEIGHT, on_grid
from benchmarks.coverage.trials import Judge, Outcome, covers, outcome, prepared, record_of
from simopt_cli import ConfigError
from simopt_cli.engine.replications.records import estimate_in_row
from simopt_cli.experiment import registry
from simopt_cli.objective.statement import LINEAR
from simopt_cli.stats.statistics import STATISTICS

MODELS = Path(__file__).with_name("kinds.py")
LEVEL = 0.9
COLUMNS = (*STATISTICS, "ratio")
FRESH_RUNS = 200
# In standard deviations of one run: the gap to the best plan, which is less where the first stage is longer; and the
# precision that is asked for.
GAP, POOLED_GAP, PRECISION = 0.3, 0.08, 0.1
# A constraint is broken by this many standard errors of the fresh runs.
BROKEN_BY = 0.2
BUDGETS = {"value": 500, "gradient": 1000, "x": 6000, "selection": 100_000, "risk": 200_000, "event": 10_000}
# For Sobol indices: the runs, and the least number of blocks of them.
INDEX_RUNS, INDEX_BLOCKS = 2000, 300
# Settings beside the defaults, each of which gets rows of its own.
VARIANTS = {
    "iterative_fd": [{}, {"random_numbers": "common"}],
    "risk_sensitivity": [{"outer": 50}],
    "select_best": [{}, {"risk": "cvar"}],
}
ESTIMATES_OF_RISK = 5
# The probability of the rare event, where the kind of output has a tail that is so thin.
RARE = 1e-5


@dataclass(frozen=True)
class Subject:
    """One statistic of one kind of output."""

    statistic: str
    kind: str

    @property
    def point(self) -> float:
        return 1 + KINDS[self.kind].step

    @property
    def formula(self) -> str:
        if self.statistic == "ratio":
            return "mean(y) / mean(w)"
        own = STATISTICS[self.statistic]
        return (
            f"{self.statistic}(y{f' > {_threshold(self.kind)}' * own.takes_comparison}{f', {LEVEL}' * own.takes_level})"
        )

    @property
    def block(self) -> int:
        if self.statistic == "ratio":
            return STATISTICS["mean"]().block
        return 1 if STATISTICS[self.statistic].is_mean else STATISTICS[self.statistic](LEVEL).block

    def each(self, outputs: dict[str, np.ndarray]) -> np.ndarray:
        """The statistic, plus the influence of each run."""
        if self.statistic == "ratio":
            return (outputs["y"] - outputs["y"].mean() * (outputs["w"] / WEIGHT - 1)) / WEIGHT
        own = STATISTICS[self.statistic]
        runs = 1.0 * (outputs["y"] > _threshold(self.kind)) if own.takes_comparison else outputs["y"]
        return own(LEVEL).each(runs[None], np.ones((1, 1)))[0]

    def truth(self, x: float, points: int = 2**18) -> float:
        return float(self.each(on_grid(self.kind, x, points)).mean())

    @property
    def spread(self) -> float:
        return self.spread_at(self.point)

    def spread_at(self, x: float) -> float:
        """Of one run's influence; or of the output, or 1, where that has none."""
        outputs = on_grid(self.kind, x)
        return next(float(one) for one in (self.each(outputs).std(), outputs["y"].std(), 1) if one > 1e-9)

    def problem(self, start: float, formula: str | None = None, **params) -> dict:
        function = "model_without_noise" if self.kind == "constant" else "model"
        return {
            "python": f"{MODELS}:{function}",
            "decisions": {"x": {"bounds": [0, KINDS[self.kind].upper_bound], "start": start}},
            "params": {"kind": self.kind, "with_weight": self.statistic == "ratio"} | params,
            "minimize": formula or self.formula,
            "deterministic": self.kind == "constant",
        }


@cache
def _threshold(kind: str) -> float:
    """The upper quintile where estimates are made; or, if many runs lie on that, a value between it and the next."""
    runs = on_grid(kind, 1 + KINDS[kind].step)["y"]
    edge = np.quantile(runs, 0.8, method="inverted_cdf")
    room = np.clip((runs[runs > edge].min(initial=np.inf) - edge) / 2, 0.25, 2)
    return round(float(edge + room * ((runs == edge).mean() > 0.01)), 6)


# A config, and what judges one of its runs.
Question = Callable[[Subject], tuple[dict, Judge] | None]


def _value(algorithm: dict, subject: Subject) -> tuple[dict, Judge]:
    config = {"problem": subject.problem(subject.point), "budget": {"simulations": BUDGETS["value"]}}
    if "precision" in algorithm:
        widest = max(subject.spread, on_grid(subject.kind, subject.point)["y"].std())
        algorithm, config["budget"] = algorithm | {"precision": PRECISION * float(widest)}, 100_000
    return config | {"algorithm": algorithm}, covers("value", subject.truth(subject.point))


def _gradient(algorithm: dict, subject: Subject) -> tuple[dict, Judge]:
    x, width = subject.point, KINDS[subject.kind].step / 100
    config = {"problem": subject.problem(x), "algorithm": algorithm, "budget": {"simulations": BUDGETS["gradient"]}}
    slope = (subject.truth(x + width, 2**22) - subject.truth(x - width, 2**22)) / (2 * width)
    return config | {"post_replications": 0}, covers("gradient_x", slope)


@cache
def _curve(subject: Subject) -> tuple[np.ndarray, np.ndarray]:
    points = np.linspace(0, KINDS[subject.kind].upper_bound, 1001)
    return points, np.array([subject.truth(x, 2**14) for x in points])


def _least(subject: Subject) -> np.ndarray:
    """Where the objective is flat at its least, an interval is right if it meets that stretch."""
    kind, (points, values) = KINDS[subject.kind], _curve(subject)
    least = points[values <= values.min() + 1e-12]
    if np.ptp(least) < 0.2:  # a polynomial smooths the steps that the grid of runs makes
        near = np.median(least) + np.linspace(-1, 1, 21) * max(0.2 * kind.step, points[1])
        fit = np.polynomial.Polynomial.fit(near, [subject.truth(x) for x in near], 4)
        least = np.clip([optimize.minimize_scalar(fit, bounds=near[[0, -1]], options={"xatol": 1e-10}).x], 0, None)
    return least


def _solution(algorithm: dict, subject: Subject) -> tuple[dict, Judge]:
    least = _least(subject)
    config = {"problem": subject.problem(1 + 3 * KINDS["normal"].step), "budget": {"simulations": BUDGETS["x"]}}
    return config | {"algorithm": algorithm}, covers("x", least[0], least[-1])


def _constrained(algorithm: dict, subject: Subject) -> tuple[dict, Judge]:
    """A second decision would gain by passing x. The constraint holds it, where its cost is the objective's own."""
    config, judge = _solution(algorithm, subject)
    problem, pull = config["problem"], subject.spread / KINDS[subject.kind].upper_bound
    problem["decisions"] |= {"spare": {"bounds": [-1, 11], "start": 0}}
    problem |= {"minimize": f"{subject.formula} + {pull:.12f} * (x - spare)", "subject_to": ["spare <= x"]}
    return config | {"budget": {"simulations": 2 * BUDGETS["x"]}}, judge


def _root(algorithm: dict, subject: Subject) -> tuple[dict, Judge] | None:
    """Of the statistic's value at a point, on the side where it rises. Where it has steps, the root is a stretch."""
    (points, values), step = _curve(subject), KINDS[subject.kind].step
    lowest, highest = max(1, float(_least(subject)[0])), KINDS[subject.kind].upper_bound
    x, start = (min(lowest + steps * step, lowest + steps * (highest - lowest) / 4) for steps in (2, 3))
    target = subject.truth(x)
    flat = points[(points >= lowest) & (np.abs(values - target) < 1e-9)]
    if lowest >= highest:  # it only falls
        return None
    problem = subject.problem(start) | {"minimize": None, "solve": [f"{subject.formula} == {target:.12f}"]}
    problem["decisions"]["x"]["bounds"][0] = lowest
    config = {"problem": problem, "algorithm": algorithm, "budget": {"simulations": BUDGETS["x"]}}
    return config, covers("x", flat.min(initial=x), flat.max(initial=x), slack=1e-3 * step)


def _event(quantity: str, algorithm: dict, subject: Subject) -> tuple[dict, Judge] | None:
    """That the output passes its own far quantile. An output with an upper end has that end for its event."""
    if subject.statistic != "probability":
        return None
    x, width, output = subject.point, KINDS[subject.kind].step / 1000, KINDS[subject.kind].output
    z = np.linspace(-7, 7, 2**21)
    uniforms, masses = special.ndtr(z), stats.norm.pdf(z) * (z[1] - z[0])
    order = (runs := output(x, uniforms)).argsort()[::-1]
    edge = float(runs[order][masses[order].cumsum().searchsorted(RARE)]) - 1e-7
    below, here, above = (masses @ (output(x + side * width, uniforms) > edge) for side in (-1, 0, 1))
    if quantity != "probability" and here > 0.5:  # it then jumps with x
        return None
    config = {"problem": subject.problem(x, "y"), "algorithm": algorithm | {"event": f"y > {edge:.12f}"}}
    config |= {"budget": {"simulations": BUDGETS["event"]}, "post_replications": 0}
    truth = here if quantity == "probability" else (above - below) / (2 * width)
    return config, covers(quantity + "_x" * (quantity != "probability"), truth, slack=1e-4 * abs(truth))


def _index(algorithm: dict, subject: Subject) -> tuple[dict, Judge]:
    """A second decision adds a cost that varies half as much as the statistic does over the range of x."""
    low, high = 1 + KINDS[subject.kind].step * np.array([-1, 3])
    variance = np.var([subject.truth(x, 2**16) for x in low + (high - low) * (np.arange(200) + 0.5) / 200])
    problem = subject.problem(1, f"{subject.formula} + {(6 * variance) ** 0.5 or 1:.12f} * spare")
    problem["decisions"] = {"x": {"bounds": [float(low), float(high)]}, "spare": {"bounds": [0, 1]}}
    config = {"problem": problem, "algorithm": algorithm, "budget": max(INDEX_RUNS, INDEX_BLOCKS * subject.block)}
    judge = covers("total_x", 2 / 3 * bool(variance), slack=2e-3)
    return config, lambda row: judge(row) if np.ptp(estimate_in_row(row, "total_x").interval()) < 1 else None


def _posterior(subject: Subject) -> tuple[dict, np.ndarray]:
    """An input whose mean shifts x, and points that stand for that mean's posterior, which is Student's."""
    data = KINDS[subject.kind].step * stats.norm.ppf((np.arange(30) + 0.5) / 30)[np.arange(30) * 7 % 30]
    shifts = stats.t(len(data) - 1, 0, stats.sem(data)).ppf((np.arange(20_000) + 0.5) / 20_000)
    return {"d": {"family": "normal", "data": data.tolist()}}, shifts


def _about(subject: Subject, x: float) -> tuple[np.ndarray, list[float]]:
    points = x + np.linspace(-1, 1, 41) * KINDS[subject.kind].step
    return points, [subject.truth(point) for point in points]


def _selection_by_risk(algorithm: dict, subject: Subject) -> tuple[dict, Judge]:
    """As `_selection` on common numbers, with the CVaR over the posterior in the objective's place."""
    inputs, shifts = _posterior(subject)
    means = np.sort([np.interp(x + shifts, *_about(subject, x)) for x in (1.0, subject.point)])
    own, rivals = means[:, round(LEVEL * len(shifts)) :].mean(axis=1)
    gap = GAP * max(subject.spread, subject.spread_at(1))
    problem = subject.problem(1, f"{subject.formula} + ({rivals - gap - own:.12f}) * (plan < 1)", rivalry="common")
    problem["decisions"] = {"x": 1, "plan": {"type": "integer", "bounds": [0, 1]}}
    config = {"problem": problem, "algorithm": algorithm | {"indifference": 0.999 * gap}, "post_replications": 0}
    return config | {"inputs": inputs, "budget": {"simulations": BUDGETS["risk"]}}, _selects_the_first


def _selects_the_first(row: dict) -> bool | None:
    return row["values"]["plan"] == 0 if row["values"]["converged"] else None


def _risk(quantity: str, algorithm: dict, subject: Subject) -> tuple[dict, Judge]:
    x, (inputs, shifts) = subject.point, _posterior(subject)
    mean = np.polynomial.Chebyshev.fit(*_about(subject, x), 8)
    worst = (x + shifts)[np.argsort(mean(x + shifts))[round(LEVEL * len(shifts)) :]]
    config = {"problem": subject.problem(x), "algorithm": algorithm, "budget": ESTIMATES_OF_RISK}
    config |= {"inputs": inputs, "post_replications": 0}
    truth = (mean if quantity == "value" else mean.deriv())(worst).mean()
    return config, covers(quantity if quantity == "value" else "gradient_x", truth, slack=1e-4 * abs(truth))


def _selection(rivalry: str, algorithm: dict, subject: Subject) -> tuple[dict, Judge]:
    """A cost of the first plan's own puts it ahead by the indifference, which is the least favourable case."""
    x = 1.0 if rivalry == "common" else subject.point
    gap = (GAP if subject.block == 1 else POOLED_GAP) * max(subject.spread, subject.spread_at(x))
    steady = KINDS[subject.kind].output(x, np.full(100, 0.5))
    own = subject.truth(x) if rivalry == "common" else subject.each({"y": steady, "w": np.full(100, WEIGHT)}).mean()
    cost = subject.truth(subject.point) - gap - own
    problem = subject.problem(x, f"{subject.formula} + ({cost:.12f}) * (plan < 1)", rivalry=rivalry)
    problem["decisions"] = {"x": x, "plan": {"type": "integer", "bounds": [0, PLANS - 1]}}
    config = {"problem": problem, "algorithm": algorithm | {"indifference": 0.999 * gap}, "post_replications": 0}
    return config | {"budget": {"simulations": BUDGETS["selection"]}}, _selects_the_first


def _scored(quantity: str, subject: Subject) -> tuple[dict, Judge]:
    """Every solver's answer is scored alike. This one has a single alternative, so that the answer is known."""
    x, start = subject.point, 1 + 3 * KINDS[subject.kind].step
    config = {"problem": subject.problem(start), "post_replications": FRESH_RUNS}
    config |= {"algorithm": {"name": "select_best", "alternatives": [{"x": x}], "first_stage": 3}}
    config["budget"], truth = 3 * subject.block, subject.truth(x)
    if quantity != "feasible":
        return config, covers(quantity, truth if quantity == "objective" else subject.truth(start) - truth)
    limit = truth - BROKEN_BY * subject.spread / FRESH_RUNS**0.5
    config["problem"] |= {"minimize": "x", "subject_to": [f"{subject.formula} <= {limit:.12f}"]}
    return config, lambda row: not row["values"]["feasible"]


def _questions_of(name: str) -> Iterator[tuple[str, Question]]:
    method = registry.load("algorithm", name)
    variants = VARIANTS.get(name, [{}]) + [{"precision": "given"}] * ("precision" in method.model_fields)
    for promise, keys in product(sorted(method.promises), variants):
        algorithm = {"name": name} | keys
        label = ", ".join([f"{name}: {promise}", *(f"{key}: {value}" for key, value in keys.items())])
        if promise.startswith("probability"):
            yield label, partial(_event, promise, algorithm)
        elif promise == "index":
            yield label, partial(_index, algorithm)
        elif promise == "selection" and "risk" in keys:
            yield label, partial(_selection_by_risk, algorithm)
        elif promise == "selection":
            yield f"{label}, a steady best", partial(_selection, "steady", algorithm)
            yield f"{label}, common numbers", partial(_selection, "common", algorithm)
        elif method.model_fields.get("risk") and method.model_fields["risk"].default:
            yield label, partial(_risk, promise, algorithm)
        else:
            yield label, partial({"value": _value, "gradient": _gradient, "x": _solution}[promise], algorithm)
        if promise == "x" and LINEAR in method.honours:
            yield f"{label}, on a linear constraint", partial(_constrained, algorithm)
        if promise == "x" and any("equations" in one for one in method.model_validate({}).needs()):
            yield f"{label}, solve", partial(_root, algorithm)


@cache
def questions() -> dict[str, Question]:
    found = dict(pair for name in registry.entries("algorithm") for pair in _questions_of(name))
    return found | {f"scoring: {one}": partial(_scored, one) for one in ("objective", "improvement", "feasible")}


def cells() -> list[tuple[str, str, str]]:
    return list(product(questions(), COLUMNS, KINDS))


def section_of(cell: tuple[str, str, str]) -> str:
    """All but the quick cells get fewer seeds."""
    question, statistic, _ = cell
    if question.startswith("sensitivity"):
        return "indices"
    if question == "retrospective: x":
        return "slow" if Subject(statistic, "normal").block > 1 else "quick"
    return "slow" if question.startswith(("retrospective", "rare_event")) or "risk: " in question else "quick"


def outcomes(question: str, statistic: str, kind: str, seeds: range) -> list[Outcome] | None:
    """None if the method refuses the problem or takes no such statistic, and so promises nothing."""
    if not (asked := questions()[question](Subject(statistic, kind))):
        return None
    config, judge = asked
    records = _records(json.dumps(config), seeds)
    return records and [outcome(record, judge) for record in records]


# Two questions in a row may judge the same runs.
@lru_cache(maxsize=1)
def _records(config: str, seeds: range) -> list[dict] | None:
    try:
        cell = prepared(json.loads(config))
    except ConfigError as error:
        if " needs " not in str(error) and "cannot honour" not in str(error):
            raise
        return None
    return [record_of(replace(cell, seed=seed)) for seed in seeds]
