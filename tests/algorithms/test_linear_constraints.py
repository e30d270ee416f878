"""The papers' optimisers under linear constraints. Each model fails if a call breaks one."""

import numpy as np
import pytest
from support import Z, assert_agrees, last, run, write

from simopt_cli import ConfigError

MODELS = """
    import numpy as np

    def bowl(a, b, rng, theta=None, unit=1):
        a, centre = a / unit, theta["d"]["mean"] if theta else 3
        assert 2 * a + b <= 5 + 1e-9 and min(a, b) >= 0
        return (a - centre - 0.3 * rng.normal()) ** 2 + 2 * (b - 2 - 0.3 * rng.normal()) ** 2

    def shares(x, rng):
        assert abs(x.sum() - 1) < 1e-9 and x.min() >= 0
        return ((x - [0.7, 0.5, -0.3] - 0.1 * rng.normal(size=3)) ** 2) @ [1, 3, 1]

    def shares_with_gradient(x, rng):
        miss = x - [0.7, 0.5, -0.3] - 0.1 * rng.normal(size=3)
        assert abs(x.sum() - 1) < 1e-9 and x.min() >= 0
        return miss**2 @ [1, 3, 1], 2 * miss * [1, 3, 1]

    def spend(a, b, rng):
        return -np.log([a, b]) @ rng.normal([1, 3], 0.2)

    def plane(a, b, rng):
        assert 2 * a + b <= 5 + 1e-9 and a + 3 * b <= 6 + 1e-9
        return -np.dot([a, b], rng.normal(1, 0.5, 2))
"""
DECISIONS = "decisions: {a: {bounds: [0, 10], start: 0.5}, b: {bounds: [0, 10], start: 0.5}}"
# By Lagrange's method, for `bowl` and for `shares`.
BEST, BEST_SHARES = {"a": 5 / 3, "b": 5 / 3}, [0.55, 0.45, 0]
DATA = f"inputs: {{d: {{family: normal, batch: 20, data: {[2.9, 3.1] * 400}}}}}"


def solved(model, keys, algorithm, more="budget: {simulations: 4000}"):
    write("model.py", MODELS)
    return run(f"problem: {{python: 'model.py:{model}', {keys}}}\nalgorithm: {algorithm}\n{more}")


@pytest.mark.long
@pytest.mark.parametrize(
    ("algorithm", "more"),
    [
        ("stochastic_approximation", "budget: {simulations: 4000}"),
        ("{name: stochastic_approximation, gradient: spsa}", "budget: {simulations: 4000}"),
        ("{name: stochastic_approximation, step: 0.4 / k, perturbation: 0.02}", "budget: {simulations: 4000}"),
        ("{name: streaming_sa, steps_per_epoch: 3}", DATA),
        ("bayesian_risk", f"{DATA}\nbudget: {{simulations: 12000}}"),
        ("retrospective", "budget: {simulations: 8000}"),
    ],
)
def test_each_method_finds_an_optimum_on_a_constraint(algorithm, more):
    results = solved("bowl", f"{DECISIONS}, subject_to: 2 * a + b <= 5", algorithm, more)
    found = {name: last(results, name)["value"] for name in BEST}
    assert found == pytest.approx(BEST, abs=0.08)
    assert last(results, "feasible")["value"] == 1


@pytest.mark.long
@pytest.mark.parametrize("algorithm", ["stochastic_approximation", "retrospective"])
class TestKindsOfConstraint:
    def test_one_on_a_single_free_decision(self, algorithm):
        keys = "decisions: {a: {bounds: [0, 10], start: 0.5}, b: 1}, subject_to: 2 * a + b <= 5"
        assert last(solved("bowl", keys, algorithm, "budget: {simulations: 1000}"), "a")["value"] == pytest.approx(
            2, 1e-2
        )

    def test_decisions_of_very_different_sizes(self, algorithm):
        keys = "decisions: {a: {bounds: [1, 1e5], start: 5000, scale: log}, b: {bounds: [0, 10], start: 0.5}}"
        results = solved("bowl", f"{keys}, params: {{unit: 10000}}, subject_to: a / 5000 + b <= 5", algorithm)
        assert [last(results, "a")["value"] / 1e4, last(results, "b")["value"]] == pytest.approx([5 / 3] * 2, abs=0.1)

    @pytest.mark.parametrize("model", ["shares", "shares_with_gradient"])
    @pytest.mark.parametrize("keys", ["region: probability_simplex", "bounds: [0, 1], subject_to: sum(x) == 1"])
    def test_a_simplex_from_its_worst_corner(self, algorithm, model, keys):
        results = solved(model, f"x: [0, 0, 1], {keys}", algorithm)
        assert [last(results, f"x_{place}")["value"] for place in (1, 2, 3)] == pytest.approx(BEST_SHARES, abs=0.04)
        assert not any("gradient" in warning for warning in results.warnings)

    @pytest.mark.parametrize("constraint", ["{} <= 7e5", "{} == 7e5", "7e5 <= {} <= 7e5"])
    def test_large_terms_round_to_the_feasible_side(self, algorithm, constraint):
        keys = "decisions: {a: {bounds: [1e4, 1e7], start: 2e5}, b: {bounds: [1e4, 1e7], start: 2e5}}"
        results = solved("spend", f"{keys}, subject_to: {constraint.format('0.1 * a + 0.7 * b')}", algorithm)
        assert [last(results, name)["value"] for name in "ab"] == pytest.approx([1.75e6, 7.5e5], rel=0.1)
        assert last(results, "feasible")["value"] == 1

    def test_a_vertex(self, algorithm):
        results = solved("plane", f"{DECISIONS}, subject_to: [2 * a + b <= 5, a + 3 * b <= 6]", algorithm)
        assert [last(results, name)["value"] for name in "ab"] == pytest.approx([1.8, 1.4], abs=0.02)

    def test_one_that_is_not_linear_is_refused_by_name(self, algorithm):
        with pytest.raises(ConfigError, match=r"not linear \('a \* b <= 1'\); auto can"):
            solved("bowl", f"{DECISIONS}, subject_to: [a + b <= 2, a * b <= 1]", algorithm)


def test_the_interval_on_a_constraint_is_that_of_the_direction_along_it():
    results = solved("bowl", f"{DECISIONS}, subject_to: 2 * a + b <= 5", "retrospective", "budget: 10")
    size, found = last(results, "sample_size")["value"], last(results, "a")
    assert_agrees(found, BEST["a"])
    # Along the constraint a = (u - 4 v + 20) / 9, where u and v are the means of the two noises.
    assert found["stderr"] == pytest.approx(0.3 * 17**0.5 / 9 / size**0.5, rel=Z / np.sqrt(2 * size) + 0.1)
    assert last(results, "b")["stderr"] == pytest.approx(2 * found["stderr"], rel=0.05)
