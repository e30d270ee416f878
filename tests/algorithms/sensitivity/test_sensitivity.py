"""`sensitivity` on models whose indices are known. Its standing against SALib is `make indices`."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import Z, cell_of, count, last, least_share, rows, run, simopt, write

from benchmarks.coverage.trials import covers
from simopt_cli import ConfigError
from simopt_cli.engine.replications.replicate import replicate

MODELS = """
    import numpy as np

    def ishigami(x, rng):
        print(file=open("calls.log", "a"))
        return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2 + 3.7208 * rng.normal()

    def scaled_noise(x, y, rng):
        return x + 2 * y * rng.normal()

    def loud(x, y, rng):
        return x + 2 * rng.normal()

    def nothing(x, y, rng):
        return rng.normal()

    def mean(rate, servers, rule):
        return np.log10(rate) * np.choose(rule, [0, 1, 3]) + 4 / servers

    def mixed(rate, servers, rule, idle, held, rng):
        return {"wait": mean(rate, servers, "abc".index(rule)) + 0.2 * rng.normal(), "staff": servers + 0.01 * held}

    def ripples(x, y, rng):
        return x + np.sin(4000 * x * y) / 2 + 0.01 * rng.normal()

    def fragile(x, y, rng):
        if y > 0.7:
            raise ValueError("too high")
        return x + y + 0.1 * rng.normal()

    def arrivals(x, y, rng, size):
        return {"count": rng.poisson(1 + 3 * x, size), "gap": rng.exponential(1 + 3 * x, size)}

    def many(x, rng):
        return 10 * x[0] + x[1:].sum() + 0.1 * rng.normal()
"""
SQUARE = "decisions: {x: {bounds: [0, 1]}, y: {bounds: [0, 1]}}"
MIXED = (
    "decisions: {rate: {bounds: [0.1, 100], scale: log}, servers: {type: integer, bounds: [1, 4]}, "
    "rule: {values: [a, b, c]}, idle: {bounds: [0, 1]}, held: 7}, minimize: wait"
)


@pytest.fixture(autouse=True)
def models(empty_folder):
    write("m.py", MODELS)


def config(model, keys=SQUARE, calls=2000, more=""):
    return f"problem: {{python: m.py:{model}, {keys}}}\nalgorithm: sensitivity\nbudget: {calls}\n{more}"


def assert_finds(results, expected):
    for quantity, exact in expected.items():
        found = last(results, quantity)
        assert abs(found.value - exact) <= Z * found.stderr + 1e-3 < 0.15, (quantity, found.value, exact)


def test_ishigami_in_noise_as_large_as_its_signal():
    results = run(config("ishigami", "decisions: {x: {size: 3, bounds: [-3.14159, 3.14159]}}"))
    names = [f"{kind}_x_{place}" for kind in ("first_order", "total") for place in (1, 2, 3)]
    assert_finds(
        results, dict(zip(names, [0.3139, 0.4424, 0, 0.5576, 0.4424, 0.2437], strict=True)) | {"noise_share": 0.5}
    )
    assert "Strongest interaction: x_1 with x_3" in repr(results)
    assert 2000 <= count("calls.log") <= 2010


def test_noise_that_grows_with_a_decision_is_no_effect_of_it():
    results = run(config("scaled_noise", calls=6000))
    assert last(results, "total_y").value < 0.05
    assert_finds(results, {"noise_share": 16 / 17})


@pytest.mark.long
def test_the_intervals_cover_in_loud_noise():
    found = [replicate(cell_of(config("loud")), number)["rows"][-1] for number in range(1, 61)]
    for quantity, exact in {"noise_share": 48 / 49, "total_x": 1, "total_y": 0}.items():
        assert np.mean([covers(quantity, exact)(row) for row in found]) >= least_share(0.95, 60)
    assert abs(np.mean([row["values"]["noise_share"] for row in found]) - 48 / 49) < 0.01


def test_every_kind_of_decision_agrees_with_scipy_and_every_output_has_indices():
    mean = runpy.run_path("m.py")["mean"]
    ranges = [stats.loguniform(0.1, 100), stats.randint(1, 5), stats.randint(0, 3)]
    exact = stats.sobol_indices(func=lambda x: mean(x[0], x[1], x[2].astype(int)), n=2**15, dists=ranges, rng=1)
    results, names = run(config("mixed", MIXED, 1000)), ("rate", "servers", "rule")
    expected = {f"first_order_{name}": own for name, own in zip(names, exact.first_order, strict=True)}
    expected |= {f"total_{name}": own for name, own in zip(names, exact.total_order, strict=True)}
    assert_finds(results, expected | {"total_idle": 0, "staff_total_servers": 1, "staff_noise_share": 0})
    assert "total_held" not in set(results.summary.quantity)
    assert "Can be fixed: idle;" in repr(results)


@pytest.mark.long
def test_decisions_that_are_small_alone_are_not_all_fixed_if_they_are_large_together():
    printed = repr(run(config("many", "decisions: {x: {size: 21, bounds: [0, 1]}}")))
    # Each of the 20 has a share of 1 / 120, and they have 1 / 6 together.
    fixed = next(line for line in printed.splitlines() if "Can be fixed" in line)
    assert 5 <= fixed.count("x_") <= 6


def test_what_the_fitted_model_misses_is_warned_of_and_widens_the_intervals():
    results = run(config("ripples", calls=1000))
    assert any("the fitted model misses over 10%" in warning for warning in results.warnings)
    # The ripples are an interaction, with a variance of 1 / 8 beside the 1 / 12 of x.
    assert last(results, "total_y", "ci_low").value < 0.6 < last(results, "total_y", "ci_high").value
    assert last(results, "noise_share").value < 0.01


def test_pure_noise_has_no_effects_and_nothing_is_called_fixable():
    results = run(config("nothing", calls=500))
    assert any("cannot tell any decision's effect" in warning for warning in results.warnings)
    assert "be fixed" not in repr(results)


def test_many_failed_runs_void_the_intervals():
    results = run(config("fragile", f"{SQUARE}, on_failure: infeasible", 500))
    assert any("too many for any interval" in warning for warning in results.warnings)
    assert [last(results, "total_x", end).value for end in ("ci_low", "ci_high")] == [0, 1]


@pytest.mark.long
def test_a_larger_budget_goes_on_from_the_stored_calls():
    keys = "decisions: {x: {size: 3, bounds: [-3, 3]}}"
    run(config("ishigami", keys, 300, "figures: {}"), out="o")
    results = run(config("ishigami", keys, [300, 600], "figures: {}"), out="o")
    assert count("calls.log") <= 610
    assert len(rows(results, "total_x_1")) == 2


@pytest.mark.parametrize(
    ("objective", "has_steps"),
    [("quantile(count, 0.9)", True), ("quantile(gap, 0.9)", False), ("cvar(count, 0.9)", False)],
)
def test_a_quantile_that_moves_in_steps_is_warned_of(objective, has_steps):
    record = replicate(cell_of(config("arrivals", f"{SQUARE}, minimize: '{objective}'", 6000)), 1)
    assert any("moves in steps" in text for text in record.get("warnings", ())) == has_steps


def test_the_report_has_its_three_figures():
    simopt("run", write("c.yaml", config("mixed", MIXED, 300)), "--out", "o", "-j1")
    assert {path.name for path in Path("o").glob("*.png")} == {"indices.png", "main-effects.png", "interaction.png"}
    assert Path("o/report.html").read_text(encoding="utf-8").count("<figure") == 3


def test_a_main_effect_is_the_mean_over_the_other_decisions():
    record = replicate(cell_of(config("mixed", MIXED, 1000)), 1)
    curve = record["details"]["sensitivity"]["objective"]["main"]["servers"]
    errors = np.subtract(curve["high"], curve["low"]) / 4
    assert (np.abs(curve["mean"] - (0.5 * 4 / 3 + 4 / np.array(curve["at"]))) <= Z * errors).all()
    assert errors.max() < 0.05


@pytest.mark.parametrize(
    ("keys", "calls", "message"),
    [
        (f"{SQUARE}, subject_to: x + y <= 1.999", 500, "'x \\+ y <= 1.999' rules out part of the ranges"),
        (f"{SQUARE}, subject_to: x * y <= 0.5", 500, "vary independently"),
        ("decisions: {x: {bounds: [0, 1]}, y: {start: 1}}", 500, "give y both bounds"),
        ("decisions: {x: 1, y: 2}", 500, "nothing to vary"),
        (SQUARE, 10, "at least 64 runs"),
    ],
)
def test_ranges_that_have_no_indices_are_refused(keys, calls, message):
    with pytest.raises(ConfigError, match=message):
        run(config("loud", keys, calls))


def test_a_constraint_that_always_holds_is_no_obstacle():
    assert last(run(config("scaled_noise", f"{SQUARE}, subject_to: x + y <= 2", 100)), "simulations").value == 100
