"""A call belongs to the model: only an edit that can change its output sets it aside, and none is ever deleted."""

import os
import shutil
import signal
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
from support import ROOT, count, last, posix_only, run, same_files, simopt, spawn, wait_until, write

from simopt_cli import RunError
from simopt_cli.experiment import cell

MODEL = """
    import os, time

    def f(a, rule, rng, slope=1):
        print(a, file=open("calls.log", "a"))
        wait = rng.exponential() * int(os.environ.get("SCALE", 1))
        return {"cost": slope * (a - 2) ** 2 + len(rule) + rng.normal(), "wait": wait, "clock": time.time()}
"""
CONFIG = """
    problem:
      python: m.py:f
      decisions: {a: {bounds: [-5, 5], start: 1}, rule: {values: [fifo, shortest], start: shortest}}
      minimize: cost + wait
    algorithm: monte_carlo
    budget: 30
    figures: {}
"""
# The checking calls before a run: of a known model, and of a new one. One more follows a run that made calls.
CHECKS, NEW = 2, 3
COUNTING = """
    import sys

    def profile(frame, event, _):
        if event == "call" and frame.f_code.co_name in ("day", "shift"):
            print(1, file=open(LOG, "a"))

    sys.setprofile(profile)
"""


@pytest.fixture
def project():
    write("m.py", MODEL)
    write("c.yaml", CONFIG)
    assert paid()[0] == 30 + NEW + 1


def paid(*settings, out="out", jobs=1):
    """The calls that a run makes, and what it says."""
    before, flags = count("calls.log"), [word for one in settings for word in ("--set", one)]
    errors = simopt("run", "c.yaml", "--out", out, "--jobs", jobs, *flags).stderr
    return count("calls.log") - before, errors


def table(folder):
    return pd.read_csv(f"{folder}/runs.csv").drop(columns="clock")


@pytest.mark.long
def test_what_belongs_to_the_experiment_costs_only_the_checking_calls(project, monkeypatch):
    write("m.py", MODEL.replace("slope=1):", 'slope = 1,\n    ):  # a comment\n        """And a docstring."""'))
    assert paid()[0] == CHECKS
    monkeypatch.setattr(cell, "source_digest", lambda: "a later release")
    settings = ["problem.minimize=cost + 3 * wait", "problem.subject_to=wait <= 2", "problem.timeout=5"]
    settings += ["problem.decisions={rule: {values: [shortest, random]}, a: {bounds: [0, 9], start: 1}}"]
    calls, said = paid(*settings)
    assert (calls, "no longer" in said) == (CHECKS, False)
    paid(*settings, out="new")
    assert table("out").equals(table("new"))


@pytest.mark.parametrize(
    ("edit", "named"),
    [("file", "m.py"), ("problem.params={slope: 2}", "params.slope"), ("seed=5", "the seed"), ("SCALE", "the output")],
)
@pytest.mark.long
def test_a_change_is_named_with_its_cost_and_undoing_it_brings_the_calls_back(project, monkeypatch, edit, named):
    before = table("out")
    with monkeypatch.context() as patch:
        write("m.py", MODEL.replace("a - 2", "a - 3") if edit == "file" else MODEL)
        patch.setenv("SCALE", "2" if edit == "SCALE" else "1")
        settings = [edit] * ("=" in edit)
        checked = simopt("check", "c.yaml", "--out", "out", *(f"--set={one}" for one in settings)).stdout
        calls, said = paid(*settings)
        assert "no longer" not in paid(*settings)[1]
    (line,) = [line for line in said.splitlines() if "no longer" in line]
    assert calls >= 30 and line.startswith(named) and "30 stored calls" in line
    assert f"0 stored calls in out apply; {line}" in checked
    write("m.py", MODEL)
    assert "30 stored calls in out apply" in simopt("check", "c.yaml", "--out", "out").stdout
    assert paid()[0] <= CHECKS + (edit in ("SCALE", "seed=5"))
    assert table("out").equals(before)


@pytest.mark.long
def test_an_output_counts_from_the_day_that_a_formula_names_it(project, monkeypatch):
    monkeypatch.setenv("SCALE", "2")
    calls, said = paid("problem.minimize=cost")
    assert calls == CHECKS and "wait now; no formula uses" in said
    assert paid()[0] >= 30


@pytest.mark.long
def test_a_clock_voids_nothing_where_there_is_no_formula_either():
    write("m.py", MODEL.replace("time.time()", "int(time.time())"))
    write("c.yaml", CONFIG.replace("minimize: cost + wait", ""))
    paid()
    wait_until(lambda: Path("calls.log").stat().st_mtime + 3 < time.time())
    assert paid()[0] <= 2 * CHECKS


@pytest.mark.long
def test_fresh_makes_every_call_again_and_deletes_none(project):
    (journal,) = Path("out").rglob("*.journal")
    content = journal.read_bytes()
    simopt("run", "c.yaml", "--out", "out", "--jobs", 1, "--fresh")
    assert count("calls.log") == 2 * (30 + NEW + 1)
    assert [path.read_bytes() for path in Path("out").rglob("*.old")] == [content]


@pytest.mark.long
def test_a_sweep_over_the_objective_makes_each_call_once(project):
    sweep = "problem.minimize=cost + price * wait", "sweep={price: [1, 2, 3]}", "replications=2"
    assert paid(*sweep, out="swept", jobs=2)[0] == 60 + NEW + 1
    assert len(table("swept")) == 180


@pytest.mark.long
def test_a_call_that_one_objective_cannot_use_serves_the_next():
    write("m.py", MODEL)
    write("c.yaml", CONFIG)
    paid("problem.minimize=log(wait - 0.2)", "problem.on_failure=retry")
    assert table("out").failure.count() > 0
    assert paid()[0] <= CHECKS + 1
    assert table("out").failure.count() == 0


@pytest.mark.parametrize("log", ["calls.log", "{folder}/calls.log"], ids=["relative", "absolute"])
@pytest.mark.parametrize("is_there", [False, True])
@pytest.mark.long
def test_a_file_that_the_program_writes_is_no_part_of_it(log, is_there):
    write(
        "m.py", "import sys\nprint(1, file=open(sys.argv[2], 'a'))\nprint(int(sys.argv[1]) % 7 + len(open('n').read()))"
    )
    write("n", "")
    if is_there:
        write("calls.log", "an earlier day\n")
    command = f"['{sys.executable}', -S, m.py, '{{seed}}', '{log.format(folder=Path.cwd())}', n]"
    write("c.yaml", f"problem: {{command: {command}, x: 0}}\nalgorithm: monte_carlo\nfigures: {{}}\nbudget: 10")
    assert paid(jobs=2)[0] == 10 + NEW + 1
    assert paid()[0] == CHECKS
    assert 5 + CHECKS <= paid("budget=15", jobs=2)[0] <= 5 + CHECKS + 1
    write("n", "an input")
    assert "n changed" in paid("budget=15")[1]


@pytest.mark.long
def test_nor_is_a_database_that_a_function_adds_to():
    statements = "create table if not exists t (a); insert into t values (1)"
    insert = f"with sqlite3.connect('runs.db') as db: db.executescript('{statements}')"
    write("m.py", MODEL.replace("import os", "import sqlite3, os").replace("wait = ", f"{insert}\n        wait = "))
    write("c.yaml", CONFIG)
    assert [paid()[0] for _ in range(2)] == [30 + NEW + 1, CHECKS]


@pytest.mark.parametrize("name", ["format-1-journal", "format-1-select-best"])
@pytest.mark.parametrize("has_manifest", [True, False])
@pytest.mark.long
def test_the_journals_of_an_earlier_release_are_used(name, has_manifest, monkeypatch):
    fixture = ROOT / "tests/stored" / name
    shutil.copytree(fixture, "old")
    if not has_manifest:
        Path("old/manifest.json").unlink()
    (config,) = Path("old/source").glob("*.yaml")
    stored = len(pd.read_csv(fixture / "runs.csv").drop(columns="purpose").drop_duplicates())
    assert f"{stored:,} stored calls in old apply" in simopt("check", config, "--out", "old").stdout
    with monkeypatch.context() as patch:  # the model itself must stay as it is
        write("hook/sitecustomize.py", COUNTING.replace("LOG", repr(str(Path("calls.log").absolute()))))
        patch.setenv("PYTHONPATH", str(Path("hook").absolute()))
        simopt("run", config, "--out", "old", "--jobs", 1)
    simopt("run", config, "--out", "new", "--jobs", 1)
    then, now = (pd.read_csv(folder / "runs.csv") for folder in (fixture, Path("new")))
    keys = list(now.loc[:, "seed":"wait"])[:-1]
    shared = len(now[keys].drop_duplicates().merge(then[keys].drop_duplicates()))
    assert shared >= 32
    assert count("calls.log") == len(now[keys].drop_duplicates()) - shared + CHECKS + 1 + 1
    pd.testing.assert_frame_equal(pd.read_csv("old/summary.csv"), pd.read_csv("new/summary.csv"), rtol=1e-9)


def test_the_table_of_runs_has_the_call_that_ended_the_run():
    write("m.py", MODEL.replace("wait = ", "assert rng.random() > 0.1, 'no room'\n        wait = "))
    with pytest.raises(RunError, match="no room"):
        run(CONFIG, out="out")
    runs = table("out")
    assert len(runs) > 1 and runs.cost[:-1].notna().all()
    assert runs.failure.dropna().to_dict() == {len(runs) - 1: "the model raised AssertionError: no room"}
    shutil.copytree("out", "before")
    Path("out/runs.csv").unlink()
    simopt("report", "out")
    assert same_files("out", "before", "runs.csv")


@posix_only
@pytest.mark.long
def test_report_writes_the_table_of_runs_after_a_kill():
    write("m.py", MODEL.replace("wait = ", "time.sleep(99 * (os.path.getsize('calls.log') > 40))\n        wait = "))
    with spawn("run", write("c.yaml", CONFIG), "--out", "out", "--jobs", 1) as process:
        wait_until(lambda: count("calls.log") == 11)
        wait_until(lambda: next(Path("out").rglob("*.journal")).read_bytes().count(b'"batches"') == 10 - NEW, 10)
        os.kill(process.pid, signal.SIGKILL)
    simopt("report", "out")
    assert len(table("out")) == 10 - NEW


@pytest.mark.parametrize("out", [None, "out"])
def test_the_python_result_has_the_runs(project, out):
    results = run(CONFIG, out=out)
    pd.testing.assert_frame_equal(results.runs.drop(columns="clock"), table("out"))
    assert last(results, "cost")["value"] == pytest.approx(results.runs.cost.mean())


def test_a_file_that_one_model_lists_counts_for_another_that_reads_it():
    write("rate.txt", "1")
    reading = "def f(x, rng):\n    return rng.normal() + (x[0] > 1) * float(open('rate.txt').read())"
    for name in ("listing", "reading"):
        write(f"{name}.py", reading)
    problems = "{a: {python: listing.py:f, x: 0, files: [rate.txt]}, b: {python: reading.py:f, x: 0}}"
    write("c.yaml", f"problems: {problems}\nalgorithm: monte_carlo\nbudget: 30\nfigures: {{}}")
    paid()
    write("rate.txt", "2")  # which no checking call shows
    assert "rate.txt changed, so 60 stored calls no longer apply" in paid()[1]


@pytest.mark.long
def test_the_calls_of_a_sweep_are_counted_for_each_of_its_values():
    write("m.py", MODEL)
    write(
        "c.yaml",
        CONFIG.replace("minimize", "params: {slope: 1}\n      minimize")
        + "    sweep: {problem.params.slope: [1, 2, 3]}",
    )
    paid()
    assert "90 stored calls in out apply" in simopt("check", "c.yaml", "--out", "out").stdout
    write("m.py", MODEL.replace("a - 2", "a - 3"))
    assert "m.py changed, so 90 stored calls no longer apply" in paid()[1]


def test_cells_that_share_a_model_keep_their_own_order_of_decisions():
    write("m.py", "def f(a, b, rng):\n    return a + rng.normal()")
    a, b = "a: {bounds: [0, 9], start: 1}", "b: {bounds: [0, 9], start: 7}"
    problems = f"{{ab: {{python: m.py:f, decisions: {{{a}, {b}}}}}, ba: {{python: m.py:f, decisions: {{{b}, {a}}}}}}}"
    runs = run(f"problems: {problems}\nalgorithm: monte_carlo\nbudget: 5\nfigures: {{}}").runs
    assert (len(runs), set(runs.a), set(runs.b)) == (10, {1}, {7})
