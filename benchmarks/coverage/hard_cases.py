"""Problems on which normal theory breaks a promise badly. CI runs them too, at fewer seeds."""

from scipy import stats

from benchmarks.coverage.intervals import MODELS, Study, model


def _is_second(row: dict) -> bool | None:
    return row["values"]["plan"] == 2 if row["values"]["converged"] else None


def _race(name: str, function: str, plans: int, indifference: float, **keys) -> Study:
    problem = {"python": f"{MODELS}:{function}", "decisions": {"plan": {"type": "integer", "bounds": [1, plans]}}}
    config = {"problem": problem | keys, "algorithm": {"name": "select_best", "indifference": indifference}}
    return Study(f"selection: {name}", config | {"budget": 300_000, "post_replications": 0}, judge=_is_second)


def _infeasible(name: str, problem: dict, calls: int) -> Study:
    config = {"problem": problem, "budget": calls}
    return Study(f"not feasible: {name}", config, judge=lambda row: not row["values"]["feasible"], ordinary=False)


def _named(function: str, start: float, bounds: list, minimize: str, *constraints: str) -> dict:
    problem = {"python": f"{MODELS}:{function}", "x": [start], "bounds": bounds}
    return problem | {"minimize": minimize, "subject_to": [*constraints]}


def studies() -> list[Study]:
    wide, best_stock = [0, 10_000], 1000 + 20 * stats.norm.ppf(0.6)
    slope = {"problem": model("newsvendor", 1010, wide), "algorithm": "iterative_fd", "budget": 1000}
    solved = {"algorithm": "retrospective", "budget": {"simulations": 10_000}}
    forward = {"algorithm": {"name": "iterative_fd", "scheme": "forward"}}
    rivals = [(noise, plans) for plans in (10, 2) for noise in ("exponential", "lognormal 1", "lognormal 2")]
    return [
        _race("yes or no", "success", 10, 0.04, sense="maximize"),
        *(
            _race(f"a steady best of {plans}, {noise} rivals", "steady_or_not", plans, 0.499, params={"noise": noise})
            for noise, plans in rivals
        ),
        _race("a ratio of means", "unit_cost", 2, 0.05, minimize="mean(cost) / mean(served)"),
        _race("a CVaR", "tail_or_not", 2, 0.1, minimize="cvar(loss, 0.9)"),
        Study("objective: a quantile of counts",
              {"problem": _named("counted", 2.5, [-1, 3], "quantile(loss, 0.9)"), "budget": 2000},
              "objective", lambda values, _: (values["x_1"] - 1) ** 2 + 5),
        Study("retrospective x: a fixed penalty", solved | {"problem": model("penalty", 2.5, [-1, 4])},
              "x_1", lambda *_: 0.96681, ordinary=False),
        Study("retrospective x: a narrow newsvendor", solved | {"problem": model("newsvendor", 3000, wide, "maximize")},
              "x_1", lambda *_: best_stock),
        Study("retrospective x: just inside a bound", solved | {"problem": model("almost_none", 1, [0, 3])},
              "x_1", lambda *_: 0.005, ordinary=False),
        Study("gradient: a narrow newsvendor", slope, "gradient_1", lambda *_: 5 * stats.norm.sf(0.5) - 2),
        Study("gradient: a narrow newsvendor, forward", slope | forward,
              "gradient_1", lambda *_: 5 * stats.norm.sf(0.5) - 2),
        _infeasible("a CVaR", _named("scaled_loss", 1, [0.3, 1.02], "x1", "cvar(loss, 0.9) <= 3"), 2000),
        _infeasible("a chance of 0.005", _named("pump", 1.5, [1, 2], "cost", "fail <= 0.001"), 300),
    ]  # fmt: skip
