import os
import shutil
import subprocess
import sys
from itertools import islice

import numba
import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.stats import ks_2samp, kstest
from support import ROOT, Z, assert_mean, cell_of, simulator_of

from benchmarks.references import market_paths, simpy_rejected_share
from simopt_cli.algorithms.sampling.rare_events import Mixture
from simopt_cli.arrays import for_all_rows
from simopt_cli.core import simulator
from simopt_cli.core.runs import Request
from simopt_cli.kernels import compiled, generator
from simopt_cli.kernels.elementary import exp, spline
from simopt_cli.kernels.lanes import LANES, load, store


@numba.njit
def words(states, count):
    result, (a, b, c, _) = np.empty((count, LANES), np.uint64), generator.in_lanes(states.T.copy())
    state = a, b, c, states[0, 3]
    for index in range(count):
        output, state = generator.sfc64(state)
        store(result, index * LANES, output)
    return result.T


@numba.njit(fastmath={"contract"})
def exponentials(inputs):
    result, padded = np.empty(len(inputs) + LANES, np.float32), np.concatenate((inputs, inputs[:LANES]))
    for start in range(0, len(inputs), LANES):
        store(result, start, generator.exponential(load(padded, start)))
    return result[: len(inputs)]


@numba.njit
def normal_pairs(first, second):
    result = np.empty((2, len(first)))
    for start in range(0, len(first), LANES):
        x, y = generator.normal_pair(load(first, start), load(second, start))
        store(result[0], start, x)
        store(result[1], start, y)
    return result


@numba.njit(fastmath={"contract"})
def first_pair(seeds):
    result, (first, second, _) = np.empty(2 * LANES, np.float32), generator.exponential_pair(generator.in_lanes(seeds))
    store(result, 0, first)
    store(result, LANES, second)
    return result


def test_the_generator_is_numpys_bit_for_bit():
    lanes = [np.random.SFC64(seed) for seed in range(LANES)]
    states = np.array([bits.state["state"]["state"] for bits in lanes])
    assert np.array_equal(words(states, 1000), [bits.random_raw(1000) for bits in lanes])


def test_the_logarithms_error_and_its_tail():
    inputs = np.concatenate([np.arange(5000), np.arange(0, 2**32, 1021), 2**32 - 1 - np.arange(5000)]).astype(np.uint32)
    found = exponentials(inputs)
    errors = found + np.log(((inputs >> 1) + 0.5) / 2**31)
    assert np.abs(errors).max() < 4e-6
    assert abs(errors[5000:-5000].mean()) < 2e-7
    assert found.min() >= 0
    assert found.max() == pytest.approx(32 * np.log(2))


def test_the_normals_are_box_and_mullers_to_the_end_of_the_tail():
    first, second = np.random.SFC64(1).random_raw((2, 2**16))
    first[:64] = ~np.uint64(0) << np.arange(64, dtype=np.uint64)
    first[64:128] >>= np.arange(64, dtype=np.uint64)
    u, v = (np.array([first, second]) >> 12) * 2.0**-52
    radius, angle = np.sqrt(-2 * np.log1p(-u)), 2 * np.pi * (v - 0.5)
    assert np.abs(normal_pairs(first, second) - radius * [np.cos(angle), np.sin(angle)]).max() < 1e-12
    assert radius.max() == pytest.approx(8.49, abs=0.005)


def test_the_compiled_normals_are_normal_and_uncorrelated():
    z = generator.normals(generator.seeds_from(np.random.default_rng(1)), 1_000_003)
    assert len(z) == 1_000_003
    assert kstest(z, "norm").pvalue > 1e-4
    for lag in (1, LANES, 2 * LANES):
        assert_mean(z[lag:] * z[:-lag], 0)
        assert_mean((z[lag:] ** 2 - 1) * (z[:-lag] ** 2 - 1), 0)


def test_a_pair_of_exponentials_uses_each_half_of_each_word_once():
    seeds = generator.seeds_from(np.random.default_rng(1))
    halves = (seeds[0] + seeds[1] + np.uint64(1)).view(np.uint32)
    assert np.array_equal(first_pair(seeds), exponentials(halves))


@pytest.mark.parametrize("reach", [1e-3, 5, 707.9])
def test_the_compiled_exp_is_numpys_to_the_last_digits(reach):
    x = np.random.default_rng(1).uniform(-reach, reach, 100_003)
    np.testing.assert_allclose(exp(x), np.exp(x), rtol=1e-15)


@pytest.mark.parametrize("size", [0, 1, 31, 32, 33, 5000])
def test_an_entry_of_exp_does_not_depend_on_the_others(size):
    x = np.append(np.random.default_rng(1).normal(size=10_000), -800)
    assert exp(x[7 : 7 + size]).tolist() == exp(x)[7 : 7 + size].tolist()


@pytest.mark.parametrize("odd", [-800, -720, 709.5, 800, -np.inf, np.inf, np.nan])
def test_exp_beyond_the_kernels_range(odd):
    x = np.append(np.zeros(100_000), odd)
    with np.errstate(over="ignore"):
        np.testing.assert_array_equal(exp(x), np.exp(x))


def test_the_spline_is_scipys():
    rng = np.random.default_rng(1)
    theirs, shares = CubicSpline(np.arange(9), rng.normal(size=9)), np.append([0, 1, 0.5], rng.random(100))
    np.testing.assert_allclose([spline(theirs.c.T.copy(), share) for share in shares], theirs(8 * shares), atol=1e-13)


@pytest.mark.parametrize(("price", "customers", "providers"), [(5, 0.1, 0.05), (20, 0.1, 0.05), (40, 0.03, 0.2)])
def test_the_market_kernel_against_the_reference_and_the_exact_objective(price, customers, providers):
    cell, x = cell_of("problem: two_sided_market\nalgorithm: bayesian_risk"), np.array([float(price)])
    theta = {"customers": {"sensitivity": customers}, "providers": {"sensitivity": providers}}
    outputs = simulator_of(cell).run(x, 2_000_000, for_all_rows(theta), order=1)
    assert_mean(outputs.values[0], cell.problem.truth().value(x, theta))
    assert_mean(outputs.gradients[0], cell.problem.truth().gradient(x, theta))
    reference = market_paths(price, customers, providers, 20_000, np.random.default_rng(1))
    for ours, theirs in zip((outputs.values[0], outputs.gradients[0, :, 0]), reference, strict=True):
        # Rounded, since the paths on which nobody waits all have one value.
        assert ks_2samp(ours[:100_000].round(5), theirs.round(5)).pvalue > 1e-4


@pytest.mark.parametrize("customers", [1, 7])
def test_customers_that_do_not_fill_a_block(customers):
    cell = cell_of(f"problem: {{name: two_sided_market, customers: {customers}}}\nalgorithm: bayesian_risk")
    theta = {"customers": {"sensitivity": 0.1}, "providers": {"sensitivity": 0.05}}
    values = simulator_of(cell).run(cell.problem.start, 100_000, for_all_rows(theta)).values[0]
    assert_mean(values, cell.problem.truth().value(cell.problem.start, theta))


def test_each_row_gets_its_own_parameters():
    cell, sensitivities = cell_of("problem: two_sided_market\nalgorithm: bayesian_risk"), np.array([0.02, 0.1, 0.05])
    theta = {"customers": {"sensitivity": sensitivities}, "providers": {"sensitivity": sensitivities[::-1]}}
    for row, values in enumerate(simulator_of(cell).run(np.array([15.0]), 1003, theta).values):
        own = {side: {"sensitivity": part["sensitivity"][row]} for side, part in theta.items()}
        assert_mean(values, cell.problem.truth().value(np.array([15.0]), own))


@pytest.mark.parametrize(("rows", "runs"), [(1, 1), (1, 1000), (3, 7), (32, 2), (45, 11)])
def test_the_markets_averaged_runs_are_the_means_of_its_runs(rows, runs):
    sim = simulator_of(cell_of("problem: two_sided_market\nalgorithm: bayesian_risk"))
    theta = {side: {"sensitivity": np.linspace(0.05, 0.12, rows)} for side in ("customers", "providers")}
    every, means = (sim.run_each([np.array([15.0])], runs, theta, 1, 5, averaged=one)[0] for one in (False, True))
    np.testing.assert_allclose(means.values, every.values.mean(axis=1, keepdims=True), rtol=1e-12)
    np.testing.assert_allclose(means.gradients, every.gradients.mean(axis=1, keepdims=True), rtol=1e-12)


@pytest.mark.parametrize("setting", ["risk: cvar", "risk: plug_in", "risk: mean_variance", "jackknife: true"])
@pytest.mark.parametrize("objective", ["", ", minimize: value^2"])
def test_averaging_in_the_kernel_leaves_a_descent_as_it_is(setting, objective, monkeypatch):
    algorithm = f"{{name: bayesian_risk, step: 0.1 / k, outer: 20, inner: 4, {setting}}}"
    inputs = "{customers: &chain {mcmc: {draws: 2000, chains: 10, burn_in: 100}}, providers: *chain}"
    cell = cell_of(f"problem: {{name: two_sided_market{objective}}}\ninputs: {inputs}\nalgorithm: {algorithm}")

    def prices():
        answers = cell.algorithm.run(simulator_of(cell), cell.budget)
        return [answer.quantities["x"][0] for answer in islice(answers, 5)]

    averaged = prices()
    monkeypatch.setattr(simulator, "Request", lambda *fields: Request(*fields[:-1]))
    assert averaged == pytest.approx(prices(), rel=1e-10)
    assert averaged[-1] != averaged[0]


def test_the_queue_against_simpy():
    rng = np.random.default_rng(1)
    theirs = [simpy_rejected_share(0.7, 0.6, 20, 200, rng) for _ in range(300)]
    sim = simulator_of(cell_of("problem: mm1c\nalgorithm: streaming_sa"))
    ours = (sim.run(np.array([0.6]), 50_000).values - 0.36) / 14
    assert abs(ours.mean() - np.mean(theirs)) < Z * ours.std() / np.sqrt(300)


def test_any_kernel_file_renames_the_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    folders = set()
    for name, addition in (("same", ""), ("edited", "# changed\n")):
        copy = shutil.copytree(ROOT / "simopt_cli" / "kernels", tmp_path / name)
        with (copy / "generator.py").open("a") as file:
            file.write(addition)
        monkeypatch.setattr(compiled, "__file__", str(copy / "compiled.py"))
        folders.add(compiled.cache_folder())
    assert len(folders) == 2


@pytest.mark.long
def test_a_damaged_cache_heals_itself(tmp_path):
    script = "import simopt_cli; simopt_cli.run({'problem': 'mm1c', 'algorithm': 'monte_carlo', 'budget': 5}, jobs=1)"
    for _ in range(2):
        for index in tmp_path.rglob("*.nbi"):
            index.write_bytes(b"")
        subprocess.run([sys.executable, "-c", script], env=os.environ | {"XDG_CACHE_HOME": str(tmp_path)}, check=True)
        assert [index.stat().st_size > 0 for index in tmp_path.rglob("*.nbi")] == [True]


@pytest.mark.parametrize("size", [1, 31, 64, 10_007])
@pytest.mark.parametrize("is_shifted", [False, True])
@pytest.mark.parametrize(
    "keys", ["strike: 40", "strike: 58", "strike: 70, taylor_order: 4", "strike: 9, spots: [7], volatilities: 3"]
)
def test_the_baskets_kernel_gives_the_sums_of_the_general_estimator(keys, is_shifted, size):
    event = cell_of(f"problem: {{name: basket_option, {keys}}}\nalgorithm: monte_carlo").problem.gaussian_event()
    mixture, normals = Mixture(event.centres * is_shifted), np.random.default_rng(1).normal(size=(1, size))
    z = normals + mixture.centres
    (hits, sums), ours = mixture.sums(event, z[:, event.contains(z)]), event.compiled_sums(normals, mixture.centres)
    assert ours[0] == hits
    np.testing.assert_allclose(ours[1], sums, rtol=1e-11)


def test_a_basket_beyond_the_reach_of_its_kernel_is_left_to_the_general_estimator():
    event = cell_of("problem: {name: basket_option, strike: 1e4}\nalgorithm: monte_carlo").problem.gaussian_event()
    assert event.compiled_sums(np.full((1, 32), 8.0), event.centres) is None
