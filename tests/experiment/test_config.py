from pathlib import Path

import pytest
from support import cell_of, parsed, write

from simopt_cli import ConfigError
from simopt_cli.experiment.config import load
from simopt_cli.experiment.yaml_reader import read_yaml

BASE = "problem: sine\nalgorithm: iterative_fd\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BASE + "replicatons: 3", "c.yaml:3: replicatons: unknown key; did you mean 'replications'"),
        ("problem: sine\nalgorithm:\n  name: iterative_fd\n  stpe: 1", "c.yaml:4: algorithm.stpe: .* mean 'step'"),
        ("problem: sin\nalgorithm: fixed_fd", "c.yaml:1: .*did you mean 'sine'"),
        (BASE + "seed: 1\nseed: 2", "c.yaml:4: duplicate key 'seed' .first on line 3"),
        ("problem: sine\nalgorithm: importance_sampling", "c.yaml:2: .*needs a Gaussian rare-event structure"),
        ("problem: sine\nalgorithm: {name: fixed_fd, scheme: centrall}", "scheme: .*did you mean 'central'"),
        ("problem: sine\nalgorithm: {name: fixed_fd, scheme: null}", "scheme: has no value; choose from .*central"),
        ("problem: sine\nalgorithm: {name: iterative_fd, step: 1 / (k - 3)}", "step: is -0.5 at k = 1"),
        ("problem: sine\nalgorithm: {name: iterative_fd, step: [1, 0.5]}", "the list has 2 terms"),
        ("problem: sine\nalgorithm: {name: iterative_fd, step: 1 / n}", "unknown name 'n'"),
        ("problem: sine\nalgorithm: {name: iterative_fd, step: perturbation, perturbation: step}", "each other"),
        (BASE + "sweep: {d: [1, 2]}", "sweep.d: no formula names this variable"),
        (BASE + "sweep: {problem.noise: [1, 2]}", "did you mean 'problem.noise_sd'"),
        (BASE + "replications: 2.5", "expected a whole number"),
        (BASE + "budget: [1,000]", "thousands comma"),
        ("problem: {name: sine, x: 0,5}\nalgorithm: fixed_fd", "a comma splits"),
        (BASE + "budget: [10", "not valid YAML"),
        ("", "expected keys"),
        (BASE + "sweep:\n\tproblem.x: 1\n  problem.noise_sd: 1", "c.yaml:4: the indentation mixes tabs and spaces"),
        (BASE + "title: !!python/object/apply:os.getcwd []", "tags"),
        (BASE + "tables: {a: {algorithm: onlin}}", "tables.a.algorithm: unknown algorithm"),
        (BASE + "expect: [{quantity: gap}]", "give a bound"),
        ("problem: {name: mm1c, x: 9}\nalgorithm: streaming_sa", "outside the bounds"),
    ],
)
def test_an_error_names_the_place_and_the_cause(text, message):
    with pytest.raises(ConfigError, match=message):
        load(write("c.yaml", text))


BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}, *a{n - 1}]\n" for n in range(1, 16))


@pytest.mark.parametrize(
    "text",
    [
        BASE + "#" * 1_000_001,
        BASE + "title: " + "[" * 3000 + "]" * 3000,
        BASE + "title: &loop [*loop]",
        BOMB,
        BASE + "sweep: {problem.x: {from: 1, to: 500, every: 1}, problem.noise_sd: {from: 1, to: 500, every: 1}}",
        BASE + "budget: {to: 1e9}",
        "problem: quadratic\nalgorithm: {name: bayesian_risk, outer: 1e6, inner: 1e6}",
    ],
    ids=["size", "nesting", "loop", "aliases", "cells", "checkpoints", "samples"],
)
def test_limits(text):
    with pytest.raises(ConfigError, match="limit of"):
        load(write("c.yaml", text))


CLEAN = """problem:
  name: sine
  noise_sd: 0.001
algorithm:
  name: iterative_fd
  step: min(1 / k, 1)
budget: [10000]
"""


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.replace("\n", "\r\n").encode(),
        ("# café\n" + CLEAN).encode("cp1252"),
        CLEAN.replace("  ", "\t").replace(": ", ":\t").encode(),
        CLEAN.replace("[10000]", "10_000").replace("0.001", "1e-3").encode(),
        b"problem: {<<: &base {name: sine, noise_sd: 5}, noise_sd: 1/1000}\nbudget: 1e4\n"
        b"algorithm: {name: iterative_fd, step: min(1 / k, 1)}",
    ],
    ids=["mark", "utf-16", "utf-16 bare", "crlf", "cp1252", "tabs", "numbers", "merge and comma"],
)
def test_a_config_means_the_same_however_it_was_saved(content):
    Path("saved.yaml").write_bytes(content)
    assert load("saved.yaml").cells[0].key == load(write("clean.yaml", CLEAN)).cells[0].key


def test_a_title_in_another_code_page_is_refused_not_garbled():
    Path("saved.yaml").write_bytes(f"{CLEAN}\ntitle: Очередь".encode("cp1251"))
    with pytest.raises(ConfigError, match=r"saved\.yaml:\d+: not valid utf-8 text; save it as UTF-8"):
        load("saved.yaml")


def test_labels_stay_text():
    cells = load(parsed("problem: sine\nalgorithms: {no: iterative_fd, 1e5: iterative_fd, 010: iterative_fd}")).cells
    assert [cell.labels["algorithm"] for cell in cells] == ["no", "1e5", "010"]


def test_cells_are_problems_by_algorithms_by_the_sweep():
    text = """
        problems: {low: {name: sine, noise_sd: 0.1}, high: sine}
        algorithms: {a: {name: iterative_fd, perturbation: d}, b: monte_carlo}
        sweep: {d: [1, 2], problem.x: [0, 1, 2]}
    """
    cells = load(parsed(text), ["problems.high.amplitude=3", "seed=7"]).cells
    assert len(cells) == 24
    assert {(cell.problem.amplitude, cell.seed) for cell in cells} == {(1, 7), (3, 7)}
    assert len({cell.key for cell in cells}) == 18  # d means nothing to b


def test_a_bad_override_is_blamed_on_the_flag():
    with pytest.raises(ConfigError, match=r"--set problem\.nois=2: .*did you mean 'noise_sd'"):
        load(write("c.yaml", BASE), ["problem.nois=2"])


def test_a_recurrence_is_exact_and_siblings_see_it():
    algorithm = cell_of("""
        problem: analytic_center
        algorithm: {name: retrospective, sample_size: {start: 50, next: ceil(1.1 * previous)}, tolerance: k/sample_size}
    """).algorithm
    assert algorithm.sample_size.terms(1, 3).tolist() == [50, 55, 61]
    assert algorithm.tolerance.at(2) == 2 / 55


def test_quoted_strings_and_block_scalars_stay_as_written():
    text = 'a:\t“x”\nb: "so, “this”, too"\nc: |\n  one\ttwo\n  \tkey: “v”\nd: the “end”\n'
    expected = ["x", "so, “this”, too", "one\ttwo\n\tkey: “v”\n", "the “end”"]
    assert list(read_yaml(text, "test")[0].values()) == expected
