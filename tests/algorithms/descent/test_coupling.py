import pytest
from support import rows, run, write

MODEL = """
    def f(x, rng, theta=None):
        total = theta["d"]["mean"] if theta else 10
        return 50 * (x[0] - x[1]) ** 2 + 0.05 * (x[0] + x[1] - total - rng.normal()) ** 2 + rng.exponential()

    def bowl(x, rng):
        return ((x - 1) ** 2).sum() + x.sum() ** 2 / len(x) + x @ rng.normal(0, 0.1, len(x))
"""


@pytest.mark.long
@pytest.mark.parametrize(("bounds", "best"), [("[0, 20]", [5, 5]), ("[[0, 3], [0, 20]]", [3, 3.004])])
def test_the_tuned_methods_follow_a_tilted_valley(bounds, best):
    write("m.py", MODEL)
    results = run(f"""
        problem: {{python: m.py:f, x: [1, 1], bounds: {bounds}}}
        inputs: {{d: {{family: normal, parameters: {{mean: 10, sd: 0.1}}, size: 400, batch: 100}}}}
        algorithms: [stochastic_approximation, streaming_sa, {{name: bayesian_risk, risk: expectation}}]
        budget: {{simulations: 6000}}
    """)
    for name, value in zip(("x_1", "x_2"), best, strict=True):
        assert rows(results, name)["value"].tolist() == pytest.approx([value] * 3, abs=0.15)


@pytest.mark.parametrize("calls", [41, 200, 2000])
def test_retrospective_improves_at_any_budget_that_allows_a_gradient(calls):
    write("m.py", MODEL)
    results = run(
        f"problem: {{python: m.py:bowl, x: {[4] * 20}}}\nalgorithm: retrospective\nbudget: {{simulations: {calls}}}"
    )
    assert rows(results, "improvement")["value"].item() > (0 if calls < 100 else 480)  # of 490
