import numpy as np
import pytest
from scipy import stats
from support import last, run, write

from simopt_cli import ConfigError

# The posterior of their mean is Student's, about 0 and with a scale of 1.
DATA = (lambda z: z / stats.sem(z))(stats.norm.ppf((np.arange(30) + 0.5) / 30)[np.arange(30) * 7 % 30]).tolist()


def config(keys, budget=30_000, constraint="[]"):
    """`bold` is the cheapest at the estimate, and depends on it. `noisy` has the least risk, in runs that vary most."""
    write(
        "model.py",
        """
        def cost(plan, theta, rng):
            mean, noise = theta["d"]["mean"], rng.normal()
            cost = {"bold": mean + noise, "safe": 1 + noise, "noisy": 0.5 + 2 * noise}[plan]
            return {"cost": cost, "strain": noise + 3 * (plan == "noisy")}
        """,
    )
    return f"""
        problem:
          python: model.py:cost
          decisions: {{plan: {{values: [bold, safe, noisy]}}}}
          minimize: cost
          subject_to: {constraint}
        inputs: {{d: {{family: normal, data: {DATA}}}}}
        algorithm: {{name: select_best, {keys}}}
        budget: {budget}
    """


@pytest.mark.parametrize(
    ("keys", "best"),
    [
        ("risk: plug_in", "bold"),
        ("risk: expectation", "bold"),
        ("risk: cvar", "noisy"),
        ("risk: var", "noisy"),
        ("risk: mean_variance, weight: 2", "noisy"),
        ("risk: mean_cvar, weight: 0.05", "bold"),
    ],
)
@pytest.mark.long
def test_the_measure_decides_the_selection(keys, best):
    results = run(config(keys, 100_000))
    assert last(results, f"plan={best}")["value"] == 1
    assert last(results, "converged")["value"] == 1


def test_a_constraint_holds_for_the_mean_over_the_posterior():
    assert last(run(config("risk: cvar", constraint="strain <= 2")), "plan=safe")["value"] == 1


def test_the_race_keeps_to_its_budget():
    results = run(config("risk: mean_cvar, weight: 0.28", 3000))
    assert 2000 < last(results, "simulations")["value"] <= 3000
    assert any("the budget ended before the selection was sure" in warning for warning in results.warnings)


def test_a_budget_below_the_first_stage_is_refused():
    with pytest.raises(ConfigError, match="the first stage alone takes 1,200 runs"):
        run(config("risk: cvar", 1000))
