"""Real processes: the same bytes however the work is shared out or cut short."""

import os
import signal
import tracemalloc
from pathlib import Path

import psutil
import pytest
from support import assert_agrees, cell_of, is_running, last, posix_only, run, spawn, stored, wait_until, write

from simopt_cli.engine.replications.replicate import replicate

# Slow for as long as the file named by $SLOW exists.
MODEL = """
    import os, time
    from helper import noise

    def simulate(x, rng, theta):
        if os.path.exists(os.environ.get("SLOW", "")):
            time.sleep(0.01)
        return x[0] ** 2 * theta["gaps"]["rate"] + noise(rng)
"""
CONFIG = """
    problem: {python: model.py:simulate, x: 1}
    inputs: {gaps: {family: exponential, data: gaps.csv}}
    algorithm: {name: iterative_fd, perturbation: 1 / k^(1/6)}
    budget: 10
    replications: 200
    figures: {}
"""


def write_project():
    write("model.py", MODEL)
    write("helper.py", "def noise(rng):\n    return rng.normal()")
    write("gaps.csv", "0.5\n0.25\n")
    write("c.yaml", CONFIG)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("unbroken"))
        write_project()
        run(CONFIG, out="out")
        return Path("out/summary.csv").read_bytes()


@pytest.fixture
def slow(monkeypatch):
    write_project()
    marker = write("slow", "").absolute()
    monkeypatch.setenv("SLOW", str(marker))
    return marker


@pytest.mark.long
def test_any_number_of_jobs_gives_the_same_bytes():
    config = """
        problems: [mm1c, quadratic, {name: two_sided_market, x: 15}]
        algorithms: [iterative_fd, stochastic_approximation, retrospective]
        budget: {simulations: [300, 1000]}
        replications: 5
        figures: {}
    """
    for jobs in (1, 3):
        run(config, out=str(jobs), jobs=jobs)
    assert Path("1/summary.csv").read_bytes() == Path("3/summary.csv").read_bytes()


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
@pytest.mark.long
def test_a_signal_loses_nothing_and_leaves_no_worker(name, slow, unbroken):
    number = getattr(signal, name)
    with spawn("run", "c.yaml", "--out", "out", "--jobs", 2) as process:
        wait_until(lambda: stored("out"))
        children = psutil.Process(process.pid).children(recursive=True)
        # A terminal sends Ctrl-C to the whole group.
        (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
        output, errors = process.communicate(timeout=60)
    wait_until(lambda: not any(is_running(child.pid) for child in children))
    if number != signal.SIGKILL:
        assert (process.returncode, "Estimates" in output, "Traceback" in errors) == (130, True, False)
    kept = stored("out")
    slow.unlink()
    run(CONFIG, out="out")
    assert Path("out/summary.csv").read_bytes() == unbroken
    assert kept.items() < stored("out").items()


@pytest.mark.long
def test_a_killed_worker_is_replaced_and_a_second_run_waits(slow, unbroken):
    with spawn("run", "c.yaml", "--out", "out", "--jobs", 1) as first:
        wait_until(lambda: stored("out"))
        with spawn("run", "c.yaml", "--out", "out") as second:
            assert "another run is writing" in second.stderr.readline() + second.stderr.readline()
            psutil.Process(first.pid).children()[0].kill()
            slow.unlink()
            assert "200 of 200 replications are stored already" in second.communicate(timeout=90)[1]
        assert (first.wait(60), second.returncode) == (0, 0)
    assert Path("out/summary.csv").read_bytes() == unbroken


def test_a_time_limit_gives_every_cell_its_estimate_so_far():
    results = run(
        """
        problem: sine
        algorithm: {name: iterative_fd, step: 1 / k, perturbation: d / k^(1/4)}
        sweep: {d: [0.5, 1]}
        budget: 1e13
        """,
        time_limit=2,
    )
    assert any("time limit" in warning for warning in results.warnings)
    for d in (0.5, 1):
        found = last(results, "gradient_1", d=d)
        assert 0 < found["budget"] < 1e13
        assert_agrees(found)


@pytest.mark.parametrize(("problem", "algorithm"), [("sine", "iterative_fd"), ("toy_ipa", "importance_sampling")])
def test_memory_does_not_grow_with_the_budget(problem, algorithm):
    peaks = []
    for budget in ("2e5", "2e6"):
        cell = cell_of(f"problem: {problem}\nalgorithm: {algorithm}\nbudget: {budget}")
        tracemalloc.start()
        replicate(cell, 1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]
