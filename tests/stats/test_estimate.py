import numpy as np
import pytest
from scipy import stats
from support import least_share

from simopt_cli.stats.estimate import Estimate, combined, mean_of, paired_difference
from simopt_cli.stats.jackknife import jackknifed, subsets
from simopt_cli.stats.means import RunningMean


def test_the_interval_of_symmetric_runs_is_students():
    runs = np.array([1.0, 2, 4, 6, 7])
    assert mean_of(runs).interval() == pytest.approx(stats.ttest_1samp(runs, 0).confidence_interval())
    assert mean_of(runs).interval(0.1) == pytest.approx(stats.ttest_1samp(runs, 0).confidence_interval(0.8))
    assert Estimate(3, 2).interval() == pytest.approx(stats.norm(3, 2).interval(0.95))


def test_an_interval_is_longer_towards_the_tail_and_covers_a_skewed_mean():
    runs = np.random.default_rng(1).exponential(size=(20_000, 30))
    low, high = mean_of(runs).interval()
    by_student = stats.ttest_1samp(runs, 1, axis=1).pvalue >= 0.05
    assert np.mean((low <= 1) & (high >= 1)) >= least_share(0.95, len(runs)) > by_student.mean()
    assert np.mean(high - runs.mean(axis=1) > runs.mean(axis=1) - low) > 0.99
    assert np.allclose(mean_of(-runs).interval(), (-high, -low))


def test_one_run_has_no_interval_and_equal_runs_have_a_point():
    assert np.isnan(mean_of(np.array([2.0])).interval()).all()
    assert mean_of(np.full(4, 2.0)).interval() == (2, 2)


def test_every_route_to_a_paired_difference_agrees_with_scipy():
    common, first, second = np.random.default_rng(2).normal(size=(3, 40))
    first, second = first + 10 * common, second + 10 * common
    expected = stats.ttest_rel(first, second)
    for found in (
        paired_difference(np.append(first, 1e6), second),
        mean_of(first).minus(mean_of(second)),
        RunningMean().add(first).estimate.minus(RunningMean().add(second).estimate),
    ):
        assert (found.value / found.stderr, found.freedom) == pytest.approx((expected.statistic, expected.df))


def test_estimates_from_other_runs_are_independent():
    first, second = (mean_of(np.random.default_rng(3).normal(size=count)) for count in (20, 30))
    found = combined([first, second], [2, -3], 0)
    assert found.stderr == pytest.approx(np.hypot(2 * first.stderr, 3 * second.stderr))


def test_means_in_batches_are_those_of_all_the_runs_that_gave_a_number():
    runs = 1e9 + np.random.default_rng(4).normal(size=500)
    runs[::7] = np.nan
    found = RunningMean().add(runs[:123]).add(runs[123:]).estimate
    assert found.value == pytest.approx(np.nanmean(runs), abs=1e-6)
    assert found.stderr == pytest.approx(stats.sem(runs, nan_policy="omit"))


def test_the_jackknife_gives_the_unbiased_variance_and_the_standard_error_of_a_mean():
    runs = np.random.default_rng(5).normal(size=9)
    assert jackknifed(np.array([runs[kept].var() for kept in subsets(9, 12)])).value == pytest.approx(runs.var(ddof=1))
    mean = jackknifed(np.array([runs[kept].mean() for kept in subsets(9, 3)]))
    assert mean.stderr == pytest.approx(stats.sem(runs.reshape(3, 3).mean(axis=0)))
