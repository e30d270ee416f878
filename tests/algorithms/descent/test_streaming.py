from pathlib import Path

import numpy as np
import pytest
from support import Z, assert_agrees, assert_mean, cell_of, last, rows, run, simulator_of, spawn, wait_until, write

from simopt_cli.algorithms.descent.step import Descent

TRUE = {"arrivals": {"rate": 0.7}}


@pytest.mark.parametrize(
    ("cost", "x", "value"), [("per_time", 0.81990, 0.762169), ("per_customer", 0.838636, 0.794449)]
)
def test_the_exact_optimum(cost, x, value):
    truth = cell_of(f"problem: {{name: mm1c, cost: {cost}}}\nalgorithm: streaming_sa").problem.truth()
    assert truth.optimum(TRUE)[0] == pytest.approx(x, abs=1e-5)
    assert truth.value(truth.optimum(TRUE), TRUE) == pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize("x", [0.5, 0.7, 0.85])
def test_the_queue_matches_the_formula_and_its_derivatives(x):
    cell = cell_of("problem: mm1c\nalgorithm: streaming_sa")
    truth, load = cell.problem.truth(), 0.7 / x
    balk = 1 / 21 if load == 1 else (1 - load) * load**20 / (1 - load**21)
    assert truth.value(np.array([x]), TRUE) == pytest.approx(20 * 0.7 * balk + x**2)
    assert_mean(simulator_of(cell).run(np.array([x]), 40_000).values[0], 20 * 0.7 * balk + x**2)

    def slope(x, rate=0.7):
        return truth.gradient(np.array([x]), {"arrivals": {"rate": rate}})[0]

    above, below = (truth.value(np.array([x + step]), TRUE) for step in (1e-6, -1e-6))
    facts = truth.facts(np.array([x]), TRUE)
    assert slope(x) == pytest.approx((above - below) / 2e-6, rel=1e-6)
    assert facts["exact_curvature"] == pytest.approx((slope(x + 1e-6) - slope(x - 1e-6)) / 2e-6, rel=1e-6)
    assert facts["exact_cross_derivative"] == pytest.approx((slope(x, 0.700001) - slope(x, 0.699999)) / 2e-6, rel=1e-6)


def test_a_large_capacity_does_not_overflow():
    truth = cell_of("problem: {name: mm1c, capacity: 5000}\nalgorithm: streaming_sa").problem.truth()
    assert truth.value(np.array([0.5]), TRUE) == pytest.approx(20 * 0.2 + 0.25)


def test_common_numbers_reduce_the_variance_of_a_difference():
    sim = simulator_of(cell_of("problem: mm1c\nalgorithm: streaming_sa"))
    low, common, apart = (
        sim.run(np.array([x]), 5000, path=path).values for x, path in ((0.8, 1), (0.82, 1), (0.82, 2))
    )
    assert np.var(common - low) < np.var(apart - low) / 10


@pytest.mark.long
def test_remark_1_and_the_limits_of_the_data():
    results = run("problem: mm1c\nalgorithm: streaming_sa\nbudget: [50, 200, 500]\nreplications: 12")
    assert rows(results, "observations")["value"].tolist() == [1284, 20109, 125259]
    assert rows(results, "gradient_steps")["value"].tolist() == [35, 141, 353]
    assert rows(results, "best_gap")["exact"].tolist() == pytest.approx([7.1e-3, 4.5e-4, 7.2e-5], rel=0.02)
    # Twelve values of a skewed error say little of their own spread, so the exact one is used.
    exact_errors = rows(results, "best_plug_in_error", "sd")["exact"].to_numpy() / 12**0.5
    assert_agrees(rows(results, "best_plug_in_error").assign(stderr=exact_errors))
    gap = last(results, "gap")
    assert gap["value"] + Z * gap["stderr"] < 0.001
    assert last(results, "simulations")["value"] <= 7060


@pytest.mark.parametrize(("restart", "gains"), [("false", [1, 2, 3, 4, 5]), ("true", [1, 2, 1, 2, 3])])
def test_steps_continue_or_restart_and_an_epoch_may_have_none(restart, gains, monkeypatch):
    seen = []
    monkeypatch.setattr(Descent, "advance", lambda self, _, k: seen.append(k) or setattr(self, "steps", len(seen)))
    run(f"problem: mm1c\nalgorithm: {{name: streaming_sa, steps_per_epoch: [2, 0, 3], restart: {restart}}}\nbudget: 3")
    assert seen == gains


@pytest.mark.long
def test_streaming_beats_solving_once_on_the_portfolio():
    results = run("problem: portfolio\nalgorithms: [streaming_sa, solve_once]\nbudget: 200\nreplications: 8")
    streaming, once = (last(results, "gap", algorithm=name) for name in ("streaming_sa", "solve_once"))
    assert streaming["value"] + Z * streaming["stderr"] < once["value"]


GAPS = [f"{index // 7},{gap:.4f}\n" for index, gap in enumerate(np.random.default_rng(1).exponential(1 / 0.7, 200))]
FROM_FILE = (
    "problem: mm1c\nalgorithm: streaming_sa\nfigures: {{}}\ninputs: {{arrivals: {{data: a.csv, column: gap, {}}}}}"
)


@pytest.mark.parametrize("batches", ["batch: 10", "batch_column: day"])
def test_appended_rows_continue_the_run(batches, monkeypatch):
    config = FROM_FILE.format(batches)
    write("a.csv", "day,gap\n" + "".join(GAPS[:103]))
    run(config, out="growing")
    write("a.csv", "day,gap\n" + "".join(GAPS))
    whole = run(config, out="whole")
    steps, advance = [], Descent.advance
    monkeypatch.setattr(Descent, "advance", lambda self, sample, k: steps.append(k) or advance(self, sample, k))
    run(config, out="growing")
    assert Path("growing/summary.csv").read_bytes() == Path("whole/summary.csv").read_bytes()
    assert min(steps) >= 10
    assert last(whole, "arrivals_rate")["value"] == pytest.approx(200 / sum(float(row.split(",")[1]) for row in GAPS))
    assert "gap" not in set(whole.summary.quantity)


def test_a_changed_early_row_starts_again():
    config = FROM_FILE.format("batch: 10")
    write("a.csv", "day,gap\n" + "".join(GAPS[:100]))
    run(config, out="out")
    write("a.csv", "day,gap\n0,9\n" + "".join(GAPS[1:]))
    assert run(config, out="out").summary.equals(run(config).summary)


@pytest.mark.long
def test_follow_waits_for_the_end_of_a_line():
    config, summary = write("c.yaml", FROM_FILE.format("batch: 10")), Path("out/summary.csv")
    write("a.csv", "day,gap\n" + "".join(GAPS[:29]) + GAPS[29][:4])
    with spawn("run", config, "--follow", "--out", "out", "--jobs", 1) as process:
        try:
            wait_until(summary.exists)
            assert "\nstreaming_sa,3," not in summary.read_text()
            with open("a.csv", "a") as file:
                file.write(GAPS[29][4:] + "".join(GAPS[30:50]))
            wait_until(lambda: "\nstreaming_sa,5," in summary.read_text())
        finally:
            process.terminate()
        assert process.wait(60) == 130
    run(config.read_text(), out="whole")
    assert summary.read_bytes() == Path("whole/summary.csv").read_bytes()


def test_recursion_2_matches_an_independent_implementation():
    """On a model whose gradient is exact, the iterates follow from the data alone."""
    data = np.random.default_rng(1).exponential(2, 465)
    write("d.csv", "\n".join(map(str, data)))
    write(
        "m.py",
        "def f(x, theta):\n    d = x[0] - 1 / theta['d']['rate']\n    return d**4 + d**2, 4 * d**3 + 2 * d",
    )
    results = run("""
        problem: {python: m.py:f, x: 3, bounds: [1.5, 3]}
        inputs: {d: {family: exponential, data: d.csv, batch: k}}
        algorithm: {name: streaming_sa, step: 1 / (2 * k), gradient: pathwise, runs: 1}
        budget: {every: 1, to: 30}
    """)
    x, steps, expected = 3.0, 0, []
    for epoch in range(1, 31):
        seen = data[: epoch * (epoch + 1) // 2]
        while steps < np.ceil(np.sqrt(len(seen))) - 1:
            steps, miss = steps + 1, x - seen.mean()
            x = min(max(x - (4 * miss**3 + 2 * miss) / (2 * steps), 1.5), 3)
        expected.append(x)
    assert rows(results, "x_1").value.tolist() == pytest.approx(expected, rel=1e-12)
