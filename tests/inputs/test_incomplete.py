"""Data that were cut short, and codes for a missing value."""

import math
import re

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from support import Z, cell_of, last, parsed, run, simopt, write

from simopt_cli import ConfigError
from simopt_cli.inputs.censored import Censored
from simopt_cli.inputs.families import FAMILIES
from simopt_cli.inputs.fit import fit
from simopt_cli.inputs.input_data import nominal_parameters
from simopt_cli.inputs.metropolis import Chains
from simopt_cli.stats.anomalies import likely_codes, pile_at_largest

MODEL = "def f(x, theta, rng):\n    return theta['life'].sample(rng, 100).mean()"
CHAINS = Chains(draws=40_000, chains=40, burn_in=500)
MEAN_LIFE = 1000 * math.gamma(1.5)


def config(entry, rest="algorithm: monte_carlo\nbudget: 400"):
    write("m.py", MODEL)
    return f"problem: {{python: m.py:f, x: 0, bounds: [-1, 1]}}\ninputs:\n  life: {{{entry}}}\n{rest}"


def source(entry):
    return cell_of(config(entry)).inputs["life"]


@pytest.fixture
def lives():
    true = np.ceil(1000 * np.random.default_rng(1).weibull(2, 300))
    failed = true < 800
    columns = {"hours": true.clip(max=800), "failed": failed * 1, "cut": ~failed, "flag": failed * 1}
    frame = pd.DataFrame(columns | {"end": np.where(failed, "broke", "running")})
    frame.to_csv("life.csv", index=False)
    return frame


def randomly_censored(size=200, seed=1):
    rng = np.random.default_rng(seed)
    true, limits = 40 * rng.weibull(2, size), rng.uniform(10, 120, size)
    return np.minimum(true, limits), true > limits


@pytest.mark.parametrize(
    ("name", "scipys", "parameters"),
    [
        ("exponential", stats.expon, lambda _, scale: [1 / scale]),
        ("normal", stats.norm, lambda mean, sd: [mean, sd]),
        ("lognormal", stats.lognorm, lambda sigma, _, scale: [np.log(scale), sigma]),
        ("gamma", stats.gamma, lambda shape, _, scale: [shape, 1 / scale]),
        ("weibull", stats.weibull_min, lambda shape, _, scale: [shape, scale]),
    ],
)
def test_estimates_match_scipys(name, scipys, parameters):
    values, censored = randomly_censored()
    expected = scipys.fit(
        stats.CensoredData.right_censored(values, censored), **{} if name == "normal" else {"floc": 0}
    )
    found = Censored(FAMILIES[name](), censored).estimate(values[:, None])
    assert [*found.values()] == pytest.approx(parameters(*expected), rel=1e-3)


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "prior"),
    [
        ("poisson", {"shape": 8, "rate": 1}),
        ("negative_binomial", {}),
        ("normal", {"mean": 9, "count": 4, "shape": 2, "scale": 30}),
        ("lognormal", {}),
        ("gamma", {}),
        ("weibull", {}),
    ],
)
def test_a_limit_that_says_nothing_leaves_the_familys_own_posterior(name, prior):
    family, rng = FAMILIES[name](), np.random.default_rng(1)
    data = np.array([[1.0, 2, 2, 3, 4, 4, 5, 7, 9, 12, 3, 6]]).T
    nothing = 0 if family.is_discrete else -1e3 if name == "normal" else 1e-12
    censored = Censored(family, np.arange(13) == 12)
    censored.estimate = lambda _: family.estimate(family.summarise(data, None))
    found = censored.posterior(np.vstack([data, [[nothing]]]), family.prior | prior, CHAINS, rng)
    exact = family.posterior(family.summarise(data, None), family.prior | prior, Chains(), rng).draw(100_000, rng)
    for key, draws in found.draw(100_000, rng).items():
        for level in (0.1, 0.5, 0.9):
            error = math.sqrt(level * (1 - level) / found.diagnostics["ess"])
            assert abs((draws <= np.quantile(exact[key], level)).mean() - level) < Z * error


@pytest.mark.long
def test_sales_that_reached_the_stock_were_at_least_that():
    sales, rng = np.array([[1.0, 2, 3, 3, 4, 4, 4, 4]]).T, np.random.default_rng(1)
    found = Censored(FAMILIES["poisson"](), sales[:, 0] == 4).posterior(sales, {"shape": 1, "rate": 0}, CHAINS, rng)

    def moment(power):
        def height(rate):
            return rate**power * stats.poisson.pmf(sales[:4, 0], rate).prod() * stats.poisson.sf(3, rate) ** 4

        return integrate.quad(height, 0, 30)[0]

    draws = found.draw(100_000, rng)["rate"]
    assert abs(draws.mean() - moment(1) / moment(0)) < Z * draws.std() / math.sqrt(found.diagnostics["ess"])


@pytest.mark.long
def test_a_pile_is_warned_of_in_run_and_in_fit(lives):
    share = f"{(lives.hours == 800).mean():.0%} of the values"
    (warning,) = run(config("family: empirical, data: life.csv, column: hours")).warnings
    assert share in warning and "`censored_at: 800`" in warning
    assert share in simopt("fit", "life.csv", "--column", "hours").stderr
    fitted = simopt("fit", "life.csv", "--column", "hours", "--censored-at", 800)
    entry = parsed(fitted.stdout[fitted.stdout.index("inputs:") :])["inputs"]["hours"]
    assert (entry["censored_at"], fitted.stderr) == ("800", "")
    # Below the limit, these two are hard to tell apart.
    assert entry["family"] in ("weibull", "gamma") and re.search(r"\| weibull .*\| fits ", fitted.stdout)
    assert "left out bernoulli: each value must be 0 or 1" in fitted.stdout


@pytest.mark.long
def test_the_true_mean_life_lies_in_its_interval(lives):
    results = run(config("family: weibull, data: life.csv, column: hours, censored_at: 800"), out="out")
    low, high = (last(results, f"true_objective_{end}").value for end in ("low", "high"))
    assert 750 < low < MEAN_LIFE < high < 1100 and not results.warnings


@pytest.mark.parametrize(
    "mark", ["censored_at: 800", "censored: cut", "censored: failed", "censored: flag == 0", "censored: end == Running"]
)
def test_ways_to_mark_what_was_cut_short(lives, mark):
    found = source(f"family: exponential, data: life.csv, column: hours, {mark}")
    rate = nominal_parameters({"life": found})["life"]["rate"]
    assert rate == pytest.approx(lives.failed.sum() / lives.hours.sum())
    assert bool(found.warnings) == (mark == "censored: failed")


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("family: weibull, censored: flag", "`censored: flag == 0` if those are censored"),
        ("family: weibull, censored: end", "neither yes nor no"),
        ("family: empirical, censored_at: 800", "beyond the largest value, 800, where `empirical` knows nothing"),
        ("family: weibull, censored_at: 1", "two different observations that are not censored"),
    ],
)
def test_what_cannot_be_told_is_refused(lives, keys, cause):
    with pytest.raises(ConfigError, match=cause):
        run(config(f"data: life.csv, column: hours, {keys}"))


def test_empirical_takes_kaplan_and_meiers_weights():
    values, censored = randomly_censored()
    values, censored = np.append(values.round(), 200), np.append(censored, False)
    pd.DataFrame({"hours": values, "censored": censored}).to_csv("life.csv", index=False)
    found = source("family: empirical, data: life.csv, column: hours, censored: censored")
    theta = found.family.for_model(nominal_parameters({"life": found})["life"])
    expected = stats.ecdf(stats.CensoredData.right_censored(values, censored)).cdf
    for limit in (10, 30, 50, 200):
        assert theta["weights"][theta["values"] <= limit].sum() == pytest.approx(expected.evaluate(limit))
    means = found.family.posterior(len(values), {}, None, None).draw(400, np.random.default_rng(1))["mean"]
    assert abs(means.mean() - theta["mean"]) < Z * means.std() / 20 and theta["mean"] > values.mean() + 2


@pytest.mark.long
def test_a_stream_is_censored_in_each_epoch(lives):
    entry = "family: exponential, data: life.csv, column: hours, censored_at: 800, batch: 100"
    results = run(config(entry, "algorithm: streaming_sa\npost_replications: 0"))
    for epoch in (1, 2, 3):
        seen = lives[: 100 * epoch]
        assert last(results, "life_rate", budget=epoch).value == pytest.approx(seen.failed.sum() / seen.hours.sum())


@pytest.mark.long
def test_the_test_of_fit_allows_for_censoring():
    samples = [randomly_censored(400, seed) for seed in range(20)]
    assert not any(fit("weibull", *sample).is_misfit for sample in samples)
    assert all(fit("exponential", *sample).is_misfit for sample in samples)


@pytest.mark.parametrize(
    ("extra", "codes"),
    [([9999] * 3, [9999]), ([99], [99]), ([-1, -1, 999.9], [-1, 999.9]), ([1e4] * 2, [1e4]), ([45], []), ([1e4], [])],
)
def test_codes(extra, codes):
    assert likely_codes(np.append(np.random.default_rng(1).gamma(3, 3, 100).round(1), extra)) == codes


def test_sound_data_are_seldom_suspected():
    rng, alarms, samples = np.random.default_rng(1), 0, 0
    for size in (10, 30, 100, 1000) * 25:
        drawn = [rng.poisson(3, size), rng.integers(1, 7, size), rng.binomial(1, 0.8, size), rng.normal(0, 2, size)]
        drawn += [rng.lognormal(3, 1.5, size), rng.uniform(0, 99, size), rng.geometric(0.2, size)]
        for values in (np.round(own * 1.0, digits) for own in drawn for digits in (0, 2)):
            alarms, samples = alarms + bool(likely_codes(values) or pile_at_largest(values)), samples + 1
    assert alarms <= 0.01 * samples


@pytest.mark.long
def test_missing_rows_are_left_out_and_counted():
    values = np.random.default_rng(1).gamma(3, 3, 20).round(1)
    cells = [*map(str, values[:5]), "9999", "9999.0", *map(str, values[5:])]
    write("d.csv", "\n".join(["day,minutes", *(f"{day},{cell}" for day, cell in enumerate(cells, 9990))]))
    entry = "family: empirical, data: d.csv, column: minutes"
    assert any("9999 (2 times)" in text and "`missing: [9999]`" in text for text in run(config(entry)).warnings)
    assert "`missing: [9999]`" in simopt("fit", "d.csv", "--column", "minutes").stderr
    with open("d.csv", "a") as file:
        file.write("\n10020,\n10021,N/A\n")
    with pytest.raises(ConfigError, match=r'd.csv:24: minutes: a missing value .*`missing: \[""\]`'):
        source(entry)
    found = source(f'{entry}, missing: [9999, "", n/a]')
    assert found.observations[:, 0].tolist() == values.tolist()
    assert "4 rows left out as missing (lines 7, 8, 24 and 1 more)" in found.remarks
    assert source("family: exponential, data: [1, -1, 3], missing: -1").observations.tolist() == [[1], [3]]


def test_no_gap_spans_a_missing_time():
    write("d.csv", "id,at\na,1\nb,3\nc,\nd,10\ne,11\n")
    found = source('family: exponential, data: d.csv, column: at, timestamps: true, missing: ""')
    assert found.observations[:, 0].tolist() == [2, 1]
