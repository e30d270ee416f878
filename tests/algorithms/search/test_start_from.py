"""`auto` learns from earlier runs, wherever they come from, and is not misled by those of another model."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import cell_of, count, last, parsed, run, same_files, simopt, write

import simopt_cli
from simopt_cli import ConfigError
from simopt_cli.engine.replications.start_from import read_earlier
from simopt_cli.engine.replications.store import Store

MODEL = """
    def f(a, b, rule, rng, fee=0):
        print(a, file=open("calls.log", "a"))
        noise = 0.05 * rng.normal(size=2) * (1 + a % 0.01)
        return {"cost": (a - 2) ** 2 + (b - 1) ** 2 + (rule == "fifo") + noise[0], "wait": a + noise[1]}
"""
CONFIG = """
    problem:
      python: m.py:f
      decisions: {a: {bounds: [-5, 5]}, b: {bounds: [-5, 5]}, rule: {values: [fifo, shortest]}}
      minimize: cost + wait
    algorithm: {name: auto, start_from: earlier.csv}
    budget: {simulations: 12}
    post_replications: 0
    figures: {}
"""


@pytest.fixture(autouse=True)
def model(empty_folder):
    write("m.py", MODEL)


def sheet(centre=2, level=0, size=40):
    rng = np.random.default_rng(1)
    a, b, rule = rng.uniform(-6, 6, size), rng.uniform(-6, 6, size), rng.choice(["fifo", "shortest"], size)
    cost = level + (a - centre) ** 2 + (b - 1) ** 2 + (rule == "fifo") + 0.05 * rng.normal(size=size)
    return pd.DataFrame({"a": a, "b": b, "rule": rule, "cost": cost, "wait": a + 0.05 * rng.normal(size=size)})


def gap(results, best=1.5):
    a, b, fifo = (last(results, name)["value"] for name in ("a", "b", "rule=fifo"))
    return (a - best) ** 2 + (b - 1) ** 2 + fifo


def read(text=CONFIG):
    cell = cell_of(text)
    return read_earlier(cell, Path(), Store(Path("out"))), cell.earlier


@pytest.mark.long
def test_a_sheet_with_no_seeds_saves_calls():
    sheet().to_csv("earlier.csv", index=False)
    few = "budget.simulations=5"  # too few to fit the seven coefficients
    assert gap(run(CONFIG, overrides=[few])) < 0.02 < 0.2 < gap(run(CONFIG, overrides=[few, "algorithm=auto"]))


@pytest.mark.long
def test_no_run_is_made_and_no_answer_lies_outside_the_bounds():
    config = parsed(CONFIG.replace("a: {bounds: [-5, 5]}", "a: {bounds: [3, 9], type: integer}"))
    config["algorithm"]["start_from"] = sheet()
    results = simopt_cli.run(config, jobs=1)
    assert set(results.runs.a) <= set(range(3, 10))
    assert gap(results, best=3) < 0.02


@pytest.mark.long
@pytest.mark.parametrize(("centre", "level"), [(2, -50), (2, 1000), (0, 0), (-3, -20)])
def test_the_runs_of_another_model_do_not_mislead_it(centre, level):
    sheet(centre, level, size=150).to_csv("earlier.csv", index=False)
    assert gap(run(CONFIG, overrides=["budget.simulations=150"])) < 0.05


@pytest.mark.long
@pytest.mark.parametrize("source", ["out", "out/runs.csv"])
def test_it_goes_on_from_its_own_folder_and_then_repeats_itself(source):
    write("c.yaml", CONFIG)

    def said(*settings, out="out"):
        flags = [f"--set={one}" for one in ("post_replications=20", *settings)]
        return simopt("run", "c.yaml", "--out", out, "--jobs", 1, *flags).stderr

    assert "start_from" not in said("algorithm=auto", "budget.simulations=80", "problem.minimize=cost")
    earlier = pd.read_csv("out/runs.csv")
    shutil.copytree("out", "cold")
    assert "stored calls; give it `start_from: cold`" in said("algorithm=auto", out="cold")
    assert f"earlier runs from {source}" in said(f"algorithm.start_from={source}")
    assert not set(pd.read_csv("out/runs.csv").seed) & set(earlier.seed)
    shutil.copytree("out", "first")
    made = count("calls.log")
    said(f"algorithm.start_from={source}")
    assert count("calls.log") == made + 2
    said(f"algorithm.start_from={source}", out="elsewhere")
    assert same_files("first", "out", "summary.csv") and same_files("first", "elsewhere", "summary.csv")


@pytest.mark.long
def test_a_raised_budget_goes_on_from_its_calls():
    sheet().to_csv("earlier.csv", index=False)
    shorter, longer = (run(CONFIG, overrides=[f"budget.simulations={calls}"]).runs for calls in (20, 60))
    assert shorter[:12].equals(longer[:12])


@pytest.mark.long
def test_an_edited_sheet_is_read_again():
    answers = []
    for centre in (2, 2.2):
        sheet(centre).to_csv("earlier.csv", index=False)
        answers.append(last(run(CONFIG, out="out"), "a")["value"])
    assert answers[0] != answers[1]


def test_a_sheet_is_read_as_people_keep_one():
    rows = ["Trials of May", "Rule;A;b;fee;Cost;wait;notes", "FIFO;1,5;2;0;3,25;1;good", "lifo;1;2;0;3;1;"]
    write("earlier.csv", "\n".join([*rows, "shortest;7;2;0;4;1;", "fifo;1;2;0;;1;broke", "fifo;1;2;5;9;1;dear"]))
    remarks, earlier = read(CONFIG.replace("minimize", "params: {fee: 0}\n      minimize"))
    assert earlier.x.tolist() == [[1.5, 2, 0], [7, 2, 1]] and earlier.values.tolist() == [[3.25, 1], [4, 1]]
    assert remarks[0].startswith("read 2 earlier runs from earlier.csv; 2 more")


def test_the_only_output_may_have_any_name():
    write("earlier.csv", "x,rejected\n0.5,0.3\n0.9,0.1")
    earlier = read("problem: mm1c\nalgorithm: {name: auto, start_from: [earlier.csv, {data: earlier.csv}]}")[1]
    assert earlier.numbers[:, 1:].tolist() == [[0.5, 0.3], [0.9, 0.1]] * 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "start_from: there is no file"),
        ("a,b,rule,cost\n1,1,fifo,1", "no column 'wait'; it needs one for each decision and output, and its columns"),
        ("1,1,1\n2,2,2", "no column 'a'.*no header"),
        ("a,b,rule,cost,wait\n1,1,fifo,1,1\n1,1,fifo,ten,1", "earlier.csv:3: cost: 'ten' is not a number"),
        ("a,b,rule,cost,wait\n1,1,lifo,1,1", "none of the 1 runs in earlier.csv"),
        ("a,b,rule,cost,wait\n", "no rows"),
    ],
)
def test_a_bad_sheet_is_named_before_any_call(text, message):
    if text:
        write("earlier.csv", text)
    with pytest.raises(ConfigError, match=message):
        run(CONFIG)
    assert not count("calls.log")


@pytest.mark.long
@pytest.mark.parametrize(
    "settings", [["problem.minimize=quantile(cost + wait, 0.9)"], ["problem.subject_to=wait <= 1"]]
)
def test_other_kinds_of_objective(settings):
    sheet().to_csv("earlier.csv", index=False)
    assert gap(run(CONFIG, overrides=[*settings, "budget.simulations=600"]), 1 if "<=" in settings[0] else 1.5) < 0.05
