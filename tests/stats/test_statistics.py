import numpy as np
import pytest
from scipy import stats
from support import least_share

from simopt_cli.stats.constraints import Verdict, runs_to_settle, verdict
from simopt_cli.stats.estimate import Estimate, combined, mean_of
from simopt_cli.stats.events import with_unseen
from simopt_cli.stats.statistics import CVaR, Quantile, Statistic
from simopt_cli.stats.tails import rests_on_few_runs


def covered(estimates, truth):
    return np.mean([low <= truth <= high for low, high in (one.interval() for one in estimates)])


@pytest.mark.parametrize(("hits", "runs"), [(1, 30), (7, 20), (199, 200)])
def test_two_valued_runs_get_the_exact_binomial_limits(hits, runs):
    expected, events = np.array(stats.binomtest(hits, runs).proportion_ci()), 1.0 * (np.arange(runs) < hits)
    assert Statistic().estimate(events).interval() == pytest.approx(expected)
    assert Statistic().estimate(0.001 - events).interval() == pytest.approx(0.001 - expected[::-1])


def test_an_event_never_seen_gets_the_bound_that_the_runs_allow():
    none = with_unseen(Statistic().estimate(np.zeros(30)), np.array([1.0]), 30)
    assert none.interval() == pytest.approx(stats.binomtest(0, 30).proportion_ci())
    slack = combined([none], [-1], 0.001)
    assert verdict(slack) == Verdict.PROBABLY_HOLDS
    needed = runs_to_settle(slack, 30)
    assert 0.999**needed <= 0.1 < 0.999 ** (needed / 2)


def test_the_runs_that_are_advised_mostly_confirm_the_constraint():
    rng = np.random.default_rng(1)
    first = rng.normal(size=50)
    needed = runs_to_settle(mean_of(first - first.mean() + 0.1), 50)
    holds = np.mean(verdict(mean_of(rng.normal(0.1, first.std(ddof=1), (1000, needed)))) == Verdict.HOLDS)
    assert least_share(0.8, 1000) <= holds < 0.95


@pytest.mark.parametrize("runs", [40, 200, 1001])
def test_a_quantile_has_the_limits_of_order_statistics(runs):
    sample = np.random.default_rng(runs).exponential(size=runs)
    expected = stats.quantile_test(sample, p=0.9).confidence_interval()
    assert Quantile(0.9).estimate(sample).interval() == pytest.approx(expected)


def test_a_quantile_beyond_the_runs_has_an_open_end():
    low, high = Quantile(0.99).estimate(np.arange(100.0)).interval()
    assert (low, high) == (stats.binom.ppf(0.025, 100, 0.99) - 1, np.inf)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(
    "distribution",
    [stats.expon(), stats.lognorm(1.5), stats.poisson(3), stats.bernoulli(0.09), stats.bernoulli(0.12)],
    ids=lambda one: f"{one.dist.name}{one.args}",
)
def test_a_cvar_is_covered_and_seldom_put_too_low(distribution, side):
    edge = distribution.ppf(0.9)
    truth = edge + distribution.expect(lambda value: value - edge, lb=edge) / 0.1
    samples = side * distribution.rvs((400, 200), np.random.default_rng(2))
    estimates = [CVaR(0.9).estimate(sample, side) for sample in samples]
    assert covered(estimates, side * truth) >= least_share(0.95, len(samples))
    slacks = [combined([one], [-side], truth - 1e-9 - side * one.value) for one in estimates]
    assert np.mean([verdict(slack) != Verdict.HOLDS for slack in slacks]) >= least_share(0.9, len(samples))


def test_pairing_cannot_cancel_the_step_of_a_quantile_of_counts():
    runs = np.repeat([4.0, 5, 6], [160, 21, 19])
    first, second = (Quantile(0.9).estimate(sample) for sample in (runs, runs + 2))
    assert (first.value, first.interval()) == (5, (5, 6))
    assert second.minus(first).interval() == (1, 3)


def test_a_function_of_one_estimate_has_its_limits_carried_over():
    part = Estimate(2.0, 0.5, shares=np.array([0.3, -0.4]))
    found = combined([part], [-0.25], 0.5, [lambda moved: 1 / moved - 0.5])
    assert found.interval() == pytest.approx(1 / np.array(part.interval()[::-1]))


@pytest.mark.parametrize("runs", [30, 200, 2000])
def test_only_a_tail_that_no_interval_can_allow_for_is_warned_of(runs):
    rng = np.random.default_rng(3)
    ordinary = [stats.expon(), stats.lognorm(1), stats.t(3), stats.poisson(0.5), stats.bernoulli(0.02)]
    for distribution in ordinary:
        assert np.mean([*map(rests_on_few_runs, distribution.rvs((200, runs), rng))]) <= 0.05
    assert all(rests_on_few_runs(rng.normal(size=runs) + 1000 * (np.arange(runs) < 1)) for _ in range(20))
