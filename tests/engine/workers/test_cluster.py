"""Runs on a Dask cluster."""

import os
import signal
import sys
from pathlib import Path

import pytest
from clusters import scheduler, workers
from support import count, is_running, last, posix_only, rows, run, same_files, simopt, spawn, wait_until, write

from simopt_cli import ConfigError, RunError
from simopt_cli.engine.workers import cluster, cluster_agent

pytest.importorskip("distributed")
pytestmark = [pytest.mark.long, pytest.mark.xdist_group("cluster")]

MODEL = """
    import os, time
    from helper import noise

    def simulate(x, rng, theta):
        if os.path.exists(LOG):
            time.sleep(0.01)
            print(os.getpid(), file=open(LOG, "a"))
        return x[0] ** 2 * theta["gaps"]["rate"] + noise(rng)
"""
CONFIG = """
    problem: {python: model.py:simulate, x: 1}
    inputs: {gaps: {family: exponential, data: gaps.csv}}
    algorithm: {name: iterative_fd, perturbation: 1 / k^(1/6)}
    budget: 100
    replications: 5
    figures: {}
"""


def write_project():
    write("model.py", MODEL.replace("LOG", repr(str(write("log", "").absolute()))))
    write("helper.py", "def noise(rng):\n    return rng.normal()")
    write("gaps.csv", "0.5\n0.25\n")
    write("c.yaml", CONFIG)


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    with scheduler() as local, workers(local.scheduler_address, tmp_path_factory.mktemp("worker")):
        wait_until(lambda: len(local.scheduler.workers) == 2)
        yield local.scheduler_address


def test_no_disk_is_shared_a_worker_may_die_and_a_lost_scheduler_is_named(tmp_path_factory):
    write_project()
    with (
        scheduler() as local,
        spawn("run", "c.yaml", "--out", "out", "--scheduler", local.scheduler_address) as process,
    ):
        assert "waiting for workers" in process.stderr.readline()
        kept = {name: Path(name).read_text() for name in ("model.py", "helper.py", "gaps.csv")}
        for name in kept:
            Path(name).unlink()
        with workers(local.scheduler_address, tmp_path_factory.mktemp("worker")) as both:
            wait_until(lambda: count("log") > 150 and len(local.scheduler.workers) == 2)
            both[0].kill()
            wait_until(lambda: count("log") > 450)
            local.close()
            _, errors = process.communicate(timeout=120)
    assert (process.returncode, "is gone" in errors, "Traceback" in errors) == (1, True, False), errors
    for name, text in kept.items():
        write(name, text)
    Path("log").unlink()
    for out in ("out", "unbroken"):
        run(CONFIG, out=out)
    assert same_files("out", "unbroken", "summary.csv", "runs.csv")


@posix_only
def test_one_replication_is_spread_and_ctrl_c_gives_the_answer_so_far(address):
    write_project()
    with spawn("run", "c.yaml", "--scheduler", address, "--set", "replications=1", "--set", "budget=1e5") as process:
        wait_until(lambda: len(set(Path("log").read_text().split()[50:])) == 2 and count("log") > 100)
        os.kill(process.pid, signal.SIGINT)
        output, _ = process.communicate(timeout=60)
    assert (process.returncode, "gradient_1" in output) == (130, True)
    wait_until(lambda: not any(is_running(int(pid)) for pid in set(Path("log").read_text().split())), 10)


def test_a_crash_or_a_hang_fails_its_own_cell_only(address):
    write(
        "m.py",
        "import os, time\ndef f(x):\n    time.sleep(99 * (x[0] == 3))\n    return os._exit(1) if x[0] == 2 else x[0]",
    )
    write(
        "c.yaml",
        "problem: {python: m.py:f, x: 1, timeout: 1}\nsweep: {problem.x: [1, 2, 3, 4]}\nalgorithm: monte_carlo",
    )
    errors = simopt(
        "run", "c.yaml", "--scheduler", address, "--set", "budget=3", "--set", "figures={}", status=1
    ).stderr
    assert errors.count("error: ") == 2
    assert "worker process died" in errors and "longer than the `timeout`" in errors


def test_an_edited_package_is_imported_again_and_programs_end_with_the_run(address):
    for value in (1, 2):
        write("shop/model.py", f"def f(x):\n    return {value}")
        config = "problem: {python: shop.model:f, x: 1}\nalgorithm: monte_carlo\nbudget: 2"
        assert last(run(config, scheduler=address), "value")["value"] == value
    write("p.py", "import os, sys\nfor line in sys.stdin:\n    print(os.getpid(), flush=True)")
    program = f"problem: {{command: ['{sys.executable}', p.py], mode: persistent, x: 1}}"
    pid = last(run(f"{program}\nalgorithm: monte_carlo\nbudget: 1", scheduler=address), "value")["value"]
    wait_until(lambda: not is_running(int(pid)), 10)


def test_a_time_limit_drops_no_cell(address):
    config = "problem: sine\nalgorithm: {name: fixed_fd, perturbation: d}\nsweep: {d: [1, 2, 3, 4, 5, 6]}\nbudget: 1e13"
    assert len(rows(run(config, scheduler=address, time_limit=6), "gradient_1")) == 6


def test_unlike_versions_are_named(address, monkeypatch):
    config = "problem: sine\nalgorithm: monte_carlo"
    monkeypatch.setattr(cluster_agent, "source_digest", lambda: "another")
    with pytest.raises(RunError, match=r"a worker has Python 3.* but this machine has .* source another"):
        run(config, scheduler=address)
    versions = iter(["Python 3.99 and Dask 1", "Python 3.11 and Dask 2"])
    monkeypatch.setattr(cluster, "_versions", lambda report: next(versions))
    with pytest.raises(
        ConfigError, match=r"the scheduler has Python 3\.11 and Dask 2, but this machine has Python 3\.99"
    ):
        run(config, scheduler=address)
