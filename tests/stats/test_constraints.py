import numpy as np
import pytest
from support import assert_mean

from simopt_cli.stats.constraints import Verdict, verdict
from simopt_cli.stats.estimate import Estimate, mean_of


@pytest.mark.parametrize(
    ("slack", "expected"),
    [
        (Estimate(1.3, 1), Verdict.HOLDS),
        (Estimate(1.3, 1, freedom=4), Verdict.PROBABLY_HOLDS),
        (Estimate(1.3, 1, skewness=-0.3), Verdict.PROBABLY_HOLDS),
        (Estimate(-1.9, 1), Verdict.MAY_BE_BROKEN),
        (Estimate(-2.0, 1), Verdict.IS_BROKEN),
        (Estimate(0.0, 0), Verdict.HOLDS),
        (Estimate(5.0, np.nan), Verdict.PROBABLY_HOLDS),
        (Estimate(np.nan, np.nan), Verdict.MAY_BE_BROKEN),
    ],
)
def test_the_verdict_follows_the_interval(slack, expected):
    assert verdict(slack) == expected


def test_with_no_slack_each_firm_verdict_is_as_rare_as_stated():
    means = mean_of(np.random.default_rng(1).normal(size=(20_000, 5)))
    found = verdict(Estimate(means.value, means.stderr, freedom=means.freedom))
    assert_mean(found == Verdict.HOLDS, 0.1)
    assert_mean(found == Verdict.IS_BROKEN, 0.025)
