from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import Z, assert_agrees, assert_mean, last, parsed, rows, run, simopt, write

from simopt_cli.inputs.families import FAMILIES
from simopt_cli.inputs.family import Distribution
from simopt_cli.inputs.fit import fit, ranked, recommended
from simopt_cli.inputs.metropolis import Chains
from simopt_cli.stats.goodness_of_fit import dependence

TRUE = {
    "exponential": {"rate": 0.2},
    "normal": {"mean": 2, "sd": 3},
    "lognormal": {"mu": 2, "sigma": 0.8},
    "gamma": {"shape": 2, "rate": 0.1},
    "weibull": {"shape": 2.5, "scale": 40},
    "poisson": {"rate": 3},
    "negative_binomial": {"mean": 4, "shape": 1.5},
}


def drawn(name, size, rng):
    return Distribution(FAMILIES[name](), TRUE[name]).sample(rng, size).astype(float)


@pytest.mark.parametrize("name", TRUE)
def test_the_true_family_comes_first_and_raises_no_alarm_even_when_rounded(name):
    rng = np.random.default_rng(1)
    values = drawn(name, 3000, rng)
    assert recommended(ranked(values)[0], values) == name
    samples = [np.round(drawn(name, size, rng), digits) for size in (20, 100, 1000) for digits in (0, 1, 6) * 5]
    fits = [fit(name, values) for values in samples if FAMILIES[name].support.holds(values).all()]
    assert sum(one.is_misfit for one in fits) + sum(map(bool, map(dependence, samples))) <= 1


def test_estimates_match_scipys():
    data = drawn("weibull", 300, np.random.default_rng(1))
    shape, _, scale = stats.weibull_min.fit(data, floc=0)
    assert FAMILIES["weibull"]().estimate(data[:, None]) == pytest.approx({"shape": shape, "scale": scale}, rel=1e-4)
    counts = drawn("negative_binomial", 300, np.random.default_rng(1))
    found = FAMILIES["negative_binomial"]().estimate(counts[:, None])

    def height(shape):
        return stats.nbinom.logpmf(counts, shape, shape / (shape + counts.mean())).sum()

    assert height(found["shape"]) > max(height(found["shape"] * factor) for factor in (0.999, 1.001))


@pytest.mark.parametrize("name", ["weibull", "negative_binomial"])
def test_posteriors_are_calibrated(name):
    rng, family = np.random.default_rng(1), FAMILIES[name]()
    draws = [family.posterior(drawn(name, (100, 1), rng), {}, Chains(), rng).draw(400, rng) for _ in range(100)]
    for key, true in TRUE[name].items():
        assert_mean([np.quantile(one[key], 0.1) < true < np.quantile(one[key], 0.9) for one in draws], 0.8)


def test_dependence_is_named():
    noise = np.random.default_rng(1).normal(size=301)
    assert "autocorrelation" in dependence(noise[1:] + noise[:-1])
    assert "rise over time" in dependence(noise + np.arange(301) / 100)


@pytest.mark.long
def test_a_run_says_what_it_read_and_fit_prints_an_entry_that_runs():
    data = drawn("lognormal", 400, np.random.default_rng(1)).round(2)
    write("d.csv", "day,Units sold\n" + "\n".join(f"{day},{units}" for day, units in enumerate(data)))
    write("m.py", "def f(x, rng, theta):\n    return theta['units_sold'].sample(rng)")
    config = "problem: {python: m.py:f, x: 1}\nalgorithm: monte_carlo\nbudget: 2000\n"
    write("c.yaml", config + "inputs: {units_sold: {family: normal, data: d.csv, column: units sold}}")
    said = simopt("run", "c.yaml", "-j1").stderr
    assert f"d.csv (400 rows, Units sold): 400 observations, from {data.min()} to {data.max()}" in said
    assert "the normal family does not fit" in said
    assert "family: lognormal" in said
    assert Path("results/c/data-units_sold.png").exists()
    printed = simopt("fit", "d.csv", "--column", "units sold").stdout
    entry = printed[printed.index("inputs:") :]
    assert parsed(entry)["inputs"]["units_sold"]["family"] == "lognormal"
    assert_agrees(rows(run(config + entry), "value"), np.exp(np.log(data).mean() + np.log(data).var() / 2))


def test_the_bayesian_bootstrap_has_its_exact_variance():
    data = np.array([1, 2, 2, 3, 5, 8, 13, 40.0])
    write("m.py", "def f(x, rng, theta, size):\n    return theta['d'].sample(rng, size)")
    results = run(f"""
        problem: {{python: m.py:f, x: 1}}
        inputs: {{d: {{family: empirical, data: {data.tolist()}}}}}
        algorithm: {{name: risk_sensitivity, risk: mean_variance, weight: 1, gradient: forward, outer: 200}}
    """)
    found = last(results, "value")
    assert abs(found.value - data.mean() - data.var() / (len(data) + 1)) < Z * found.stderr


@pytest.mark.long
def test_a_likelihood_with_wide_priors_reaches_its_maximum_or_names_the_bound():
    data = np.random.default_rng(1).normal([5, 40, 0.3], [1, 9, 0.02], (100, 3))
    write("d.csv", "a,b,c\n" + "\n".join(",".join(map(str, row)) for row in data))
    write(
        "m.py",
        """
        import numpy as np

        def height(theta, data):
            means, sds = np.reshape([*theta.values()], (2, 3))
            return (-np.log(sds) - (data - means) ** 2 / 2 / sds**2).sum()

        def f(x, rng, theta):
            return dict(theta["d"])
        """,
    )
    prior = "{a: [0, 1000], b: [-1e4, 1e4], c: [0, 1000], r: [0.001, 1000], s: [0.001, 1000], t: [0.05, 1000]}"
    inputs = f"inputs: {{d: {{likelihood: m.py:height, data: d.csv, column: [a, b, c], prior: {prior}}}}}"
    results = run(f"problem: {{python: m.py:f, x: 1}}\nalgorithm: monte_carlo\nbudget: 2\n{inputs}")
    expected = [*data.mean(axis=0), *data.std(axis=0)[:2], 0.05]
    assert [last(results, name).value for name in "abcrst"] == pytest.approx(expected, rel=1e-3)
    assert "the estimate of t rests on a bound" in str(results.warnings)
