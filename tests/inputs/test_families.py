import numpy as np
import pytest
from scipy import stats
from support import Z, assert_mean, cell_of, last, run, simulator_of, write

from simopt_cli.inputs.families import FAMILIES
from simopt_cli.inputs.metropolis import Chains, effective_sample_size, metropolis, split_rhat

TRUE = {
    "exponential": {"rate": 2},
    "poisson": {"rate": 3},
    "bernoulli": {"p": 0.3},
    "normal": {"mean": 1e6, "sd": 2},
    "lognormal": {"mu": 1, "sigma": 0.5},
    "gamma": {"shape": 3, "rate": 2},
    "weibull": {"shape": 0.8, "scale": 3},
    "negative_binomial": {"mean": 4, "shape": 2},
    "multivariate_normal": {"mean": np.array([1, 2]), "covariance": np.array([[2, 1], [1, 3]])},
}


def fitted(name, size):
    family, rng = FAMILIES[name](), np.random.default_rng(1)
    data = family.sample(TRUE[name], size, rng)
    summary = family.summarise(data[7:], family.summarise(data[:7], None))
    draws = family.posterior(summary, family.prior, Chains(draws=40_000), rng).draw(5000, rng)
    return data, family.estimate(summary), draws


@pytest.mark.parametrize("name", TRUE)
def test_the_posterior_centres_on_the_mle_and_holds_the_truth(name):
    _, estimate, draws = fitted(name, 5000)
    for key, true in TRUE[name].items():
        spread = draws[key].std(axis=0)
        assert np.all(np.abs(estimate[key] - true) < Z * spread)
        assert np.all(np.abs(draws[key].mean(axis=0) - estimate[key]) < 0.2 * spread)
        assert np.all(spread < 0.1)


def test_mles_are_scipys():
    data, estimate, _ = fitted("gamma", 50)
    shape, _, scale = stats.gamma.fit(data, floc=0)
    assert estimate == pytest.approx({"shape": shape, "rate": 1 / scale})
    data, estimate, _ = fitted("lognormal", 50)
    sigma, _, scale = stats.lognorm.fit(data, floc=0)
    assert estimate == pytest.approx({"mu": np.log(scale), "sigma": sigma})


def test_conjugate_posteriors_are_the_textbook_ones():
    data, _, draws = fitted("exponential", 10)
    assert stats.kstest(draws["rate"], stats.gamma(10, scale=1 / data.sum()).cdf).pvalue > 1e-4
    data, _, draws = fitted("normal", 10)
    assert stats.kstest(draws["mean"], stats.t(9, data.mean(), stats.sem(data[:, 0])).cdf).pvalue > 1e-4


@pytest.mark.long
def test_the_markets_chains_find_the_exact_posterior():
    sim = simulator_of(cell_of("problem: two_sided_market\nalgorithm: bayesian_risk"))
    draws = sim.data.draw(20_000, sim.rng)
    for side, mean, sd in (("customers", 0.05228, 0.03180), ("providers", 0.06804, 0.02350)):
        assert_mean(draws[side]["sensitivity"], mean)
        assert_mean((draws[side]["sensitivity"] - mean) ** 2, sd**2)
    assert not sim.warnings


def test_diagnostics_of_an_autoregression():
    from scipy.signal import lfilter

    draws = lfilter([1], [1, -0.8], np.random.default_rng(1).standard_normal((20_000, 8)), axis=0)
    assert effective_sample_size(draws) == pytest.approx(draws.size * 0.2 / 1.8, rel=0.1)
    assert split_rhat(draws) < 1.01 < 1.2 < split_rhat(draws + np.arange(8))


def test_poor_chains_are_reported():
    settings = Chains(draws=2000, chains=4, proposal_sd=0.001)
    *_, faults = metropolis(
        lambda x: -(x[:, 0] ** 2), np.array([-5]), np.array([5]), settings, np.random.default_rng(1)
    )
    assert all(word in " ".join(faults) for word in ("acceptance", "effective sample size", "R-hat"))


@pytest.mark.long
def test_the_users_own_likelihood():
    write(
        "own.py",
        """
        import numpy as np
        def log_likelihood(theta, data):
            return np.log(theta["rate"]) - theta["rate"] * data
        def simulate(x, rng, theta):
            return x[0] * theta["gaps"]["rate"], [theta["gaps"]["rate"]]
        """,
    )
    results = run("""
        problem: {python: own.py:simulate, x: 1}
        inputs: {gaps: {likelihood: own.py:log_likelihood, prior: {rate: [0.001, 20]}, data: [1, 0.5, 0.25, 0.25]}}
        algorithm: {name: risk_sensitivity, risk: expectation, outer: 50, inner: 1}
    """)
    found = last(results, "gradient_1")
    chains = 5**0.5 / 2 / last(results, "gaps_ess")["value"] ** 0.5  # the posterior is gamma(5, 2)
    assert abs(found["value"] - 2.5) < Z * np.hypot(found["stderr"], chains)
