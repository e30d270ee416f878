"""No call of a user's model is made twice, and none is reused once the model has changed."""

import os
import random
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
from support import count, last, run, same_files, simopt, spawn, wait_until, write

from simopt_cli import RunError

MODEL = """
    import os, time

    def f(x, rng):
        time.sleep(float(os.environ.get("PAUSE", 0)))
        print(os.getpid(), file=open("calls.log", "a"))
        return (x[0] - 2 - rng.normal()) ** 2
"""
CONFIG = """
    problem: {python: m.py:f, x: 0, bounds: [-5, 5]}
    algorithm: stochastic_approximation
    budget: {simulations: [100, 300]}
    figures: {}
"""
# The trial calls before a run, and the check after it.
CHECKS = 4
QUICK = "algorithm: monte_carlo\nbudget: 2\nfigures: {}\nproblem: "


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("unbroken"))
        write("m.py", MODEL)
        run(CONFIG, out="out")
        return Path("out").absolute()


@pytest.fixture
def project(monkeypatch):
    write("m.py", MODEL)
    write("c.yaml", CONFIG)
    monkeypatch.setenv("PAUSE", "0.02")


@pytest.mark.long
def test_one_replication_is_spread_over_the_workers_with_the_same_bytes(project, unbroken):
    run(CONFIG, out="out", jobs=3)
    assert same_files("out", unbroken, "summary.csv", "runs.csv")
    runs, processes = pd.read_csv("out/runs.csv"), Path("calls.log").read_text().split()
    assert list(runs) == ["algorithm", "replication", "purpose", "seed", "x_1", "value", "failure"]
    runs = runs.drop_duplicates(["seed", "x_1"])
    assert len(runs) < len(processes) <= len(runs) + CHECKS
    assert len(set(processes[-(runs.purpose == "scoring").sum() :])) == 3


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.long
def test_kills_at_random_moments_lose_at_most_a_second_of_calls(project, unbroken, jobs, monkeypatch):
    rng, made = random.Random(jobs), 0
    for number in (signal.SIGTERM, getattr(signal, "SIGKILL", signal.SIGTERM)):
        with spawn("run", "c.yaml", "--out", "out", "--jobs", jobs) as process:
            goal = made + rng.randint(110, 140)
            wait_until(lambda: count("calls.log") > goal)  # noqa: B023
            time.sleep(rng.random() / 20)
            os.kill(process.pid, number)
            process.communicate(timeout=60)
        made = count("calls.log")
    assert "x_1" in simopt("report", "out").stdout
    monkeypatch.delenv("PAUSE")
    run(CONFIG, out="out")
    assert same_files("out", unbroken, "summary.csv", "runs.csv")
    assert count("calls.log") <= len(pd.read_csv("out/runs.csv")) + 3 * CHECKS + jobs * (1 + 1 / 0.02)


@pytest.mark.long
def test_each_time_limit_goes_further_and_a_torn_journal_heals(project, unbroken, monkeypatch):
    reached = [last(run(CONFIG, out="out", time_limit=1.8), "x_1")["budget"] for _ in range(2)]
    assert reached[0] < reached[1] < 300
    journal = next(Path("out").rglob("*.journal"))
    journal.write_bytes(journal.read_bytes()[:-50])
    monkeypatch.delenv("PAUSE")
    run(CONFIG, out="out")
    assert same_files("out", unbroken, "summary.csv", "runs.csv")


@pytest.mark.long
@pytest.mark.parametrize("algorithm", ["retrospective", "monte_carlo", "{name: iterative_fd, random_numbers: common}"])
def test_a_larger_budget_goes_on_from_the_calls_made(algorithm):
    write("m.py", MODEL)
    for calls in (800, 1200):
        run(
            CONFIG,
            out="out",
            overrides=[f"algorithm={algorithm}", f"budget.simulations={calls}", "post_replications=0"],
        )
    assert count("calls.log") <= len(pd.read_csv("out/runs.csv")) + 2 * CHECKS


def test_a_stop_request_does_not_wait_for_a_long_call():
    write("m.py", "import time\ndef f(x, rng):\n    time.sleep(1000 * (x[0] > 1))\n    return -x[0]")
    results = run(CONFIG, time_limit=2, overrides=["problem.x=0.5"])
    assert any("time limit" in warning for warning in results.warnings)


@pytest.mark.parametrize(
    ("source", "problem"),
    [
        ("N = int(open('n.txt').read())\ndef f(x):\n    return N", "python: m.py:f"),
        ("import os\ndef f(x):\n    return int(os.environ['N'])", "python: m.py:f"),
        ("print(open('n.txt').read())", f"command: ['{sys.executable}', -S, -m, m]"),
    ],
    ids=["file", "environment", "module"],
)
def test_a_changed_model_is_never_stale(source, problem, monkeypatch):
    write("m.py", source)
    for number in "12":
        write("n.txt", number)
        monkeypatch.setenv("N", number)
        assert last(run(QUICK + f"{{{problem}, x: 0}}", out="out"), "value")["value"] == int(number)


@pytest.mark.long
def test_a_file_that_no_repeated_call_shows_is_noticed_too():
    write("m.py", "def f(x, rng):\n    return float(open('n.txt').read()) if rng.random() < 0.02 else 0")
    means = []
    for number in "12":
        write("n.txt", number)
        means.append(last(run(QUICK + "{python: m.py:f, x: 0}", out="out", overrides=["budget=500"]), "value")["value"])
    assert means[1] == pytest.approx(2 * means[0]) != 0


def test_a_changed_payoff_is_never_stale(monkeypatch):
    write("m.py", "import os\ndef f(x):\n    return int(os.environ['N'])")
    config, values = QUICK + "{name: gaussian_event, mean: 0, payoff: m.py:f, event: x, threshold: -9}", []
    for number in "12":
        monkeypatch.setenv("N", number)
        values.append(last(run(config, out="out"), "value")["value"])
    assert values == [1, 2]


def test_a_model_that_does_not_repeat_says_so_and_keeps_its_results():
    write("m.py", "import os\ndef f(x, rng):\n    return int.from_bytes(os.urandom(4))")
    first, second = (run(QUICK + "{python: m.py:f, x: 0}", out="out") for _ in range(2))
    assert first.summary.equals(second.summary)
    assert all("different outputs" in results.warnings[0] for results in (first, second))


@pytest.mark.long
def test_a_fault_leaves_partial_answers_and_the_next_run_goes_on(unbroken):
    write(
        "m.py",
        MODEL.replace("time.sleep(", "assert os.path.exists('ok') or count() < 200; (") + "\n"
        "    def count():\n        return len(open('calls.log', 'a+').seek(0) or open('calls.log').readlines())\n",
    )
    errors = simopt("run", write("c.yaml", CONFIG), "--out", "out", "--jobs", 1, status=1).stderr
    assert "partial" in errors
    assert pd.read_csv("out/summary.csv").budget.min() == 100
    write("ok", "")
    run(CONFIG, out="out")
    assert same_files("out", unbroken, "summary.csv")
    assert count("calls.log") <= len(pd.read_csv("out/runs.csv")) + 2 * CHECKS


@pytest.mark.parametrize(
    ("fault", "calls"), [("1 / 0", 200), ("return float('nan')", 200), ("os._exit(3)", 12), ("time.sleep(99)", 12)]
)
@pytest.mark.long
def test_retry_takes_another_seed_and_counts_the_failures(fault, calls):
    write(
        "m.py",
        f"import os, time\ndef f(x, rng):\n    time.sleep(0.005)\n    if rng.random() < 0.15: {fault}\n    return 1",
    )
    config = QUICK + "{python: m.py:f, x: 0, on_failure: retry, timeout: 0.5}"
    for jobs in (1, 2):
        results = run(config, out=str(jobs), jobs=jobs, overrides=[f"budget={calls}"])
    runs = pd.read_csv("2/runs.csv")
    assert last(results, "value")["value"] == 1
    assert last(results, "failed_calls")["value"] == runs.failure.count() == len(runs) - calls > 0
    assert "may bias the result" in results.warnings[0]
    assert same_files("1", "2", "summary.csv", "runs.csv")


def test_both_sides_of_a_difference_are_retried_together():
    write("m.py", "def f(x, rng):\n    assert rng.random() > 0.1 * x[0] / 0.001\n    return 3 * x[0] + rng.normal()")
    algorithm = "algorithm={name: fixed_fd, perturbation: 0.001, random_numbers: common}"
    results = run(QUICK + "{python: m.py:f, x: 0, on_failure: retry}", overrides=[algorithm, "budget=100"])
    assert last(results, "failed_calls")["value"] > 0
    assert last(results, "gradient_1")["value"] == pytest.approx(3)


def test_retries_are_limited():
    write("m.py", "def f(x, rng):\n    raise OSError('no licence')")
    with pytest.raises(RunError, match=r"4 seeds in a row failed.*no licence"):
        run(QUICK + "{python: m.py:f, x: 0, on_failure: retry}")


@pytest.mark.long
def test_a_search_is_the_same_for_any_jobs_where_blas_has_several_threads():
    write("m.py", "import time\ndef f(x, rng):\n    time.sleep(0.01)\n    return ((x - 2) ** 2).sum() + rng.normal()")
    write("c.yaml", "problem: {python: m.py:f, x: [0, 0], bounds: [-5, 5]}\nbudget: {simulations: 60}\nfigures: {}")
    for jobs in (1, 2):
        with spawn(
            "run", "c.yaml", "--out", jobs, "-j", jobs, env=os.environ | {"OPENBLAS_NUM_THREADS": "2"}
        ) as process:
            process.communicate(timeout=100)
    assert same_files("1", "2", "summary.csv", "runs.csv")


@pytest.mark.long
def test_a_run_leaves_the_threads_of_blas_to_its_caller():
    script = """
        import threading, numpy, simopt_cli, threadpoolctl

        def show():
            print({one["num_threads"] for one in threadpoolctl.threadpool_info() if one["user_api"] == "blas"})

        def limit():
            with threadpoolctl.threadpool_limits(1):
                show()

        show()
        simopt_cli.run({"problem": "quadratic", "algorithm": "auto", "budget": {"simulations": 30}}, jobs=1)
        show()
        threading.Thread(target=limit).start()
    """
    write("caller.py", script)
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    before, *after = subprocess.check_output([sys.executable, "caller.py"], env=environment, text=True).splitlines()
    assert after == [before, "{1}"]
