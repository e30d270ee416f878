"""Stored replications are reused when they may be, and only then."""

import errno
import json
from pathlib import Path

import pytest
from support import run, simopt, stored, write

from simopt_cli import ConfigError, RunError
from simopt_cli.engine.replications import batch
from simopt_cli.experiment import cell

CONFIG = """
    problem: sine
    algorithms:
      a: {name: iterative_fd, perturbation: d / k^(1/6)}
      b: {name: fixed_fd, perturbation: d}
    sweep: {d: [1, 2]}
    budget: [10, 100]
    replications: 6
    figures: {}
"""


@pytest.fixture
def computed(monkeypatch):
    """The replications computed since the first run into `out`."""
    run(CONFIG, out="out")
    calls, replicate = [], batch.Replication
    monkeypatch.setattr(batch, "Replication", lambda *arguments: calls.append(arguments) or replicate(*arguments))
    return calls


@pytest.mark.parametrize(
    ("change", "count"),
    [
        ("title=new", 0),
        ("replications=3", 0),
        ("replications=8", 8),
        ("sweep.d=[3, 2, 1]", 12),
        ("algorithms={z: {name: fixed_fd, perturbation: d}, a: {name: iterative_fd, perturbation: d / k^(1/6)}}", 0),
        ("algorithms.a.scheme=forward", 12),
        ("problem.noise_sd=2", 24),
        ("seed=2", 24),
    ],
)
def test_only_what_is_new_is_computed(computed, change, count):
    again = run(CONFIG, out="out", overrides=[change])
    assert len(computed) == count
    assert again.summary.equals(run(CONFIG, overrides=[change]).summary)


def test_fresh_starts_again(computed):
    run(CONFIG, out="out", fresh=True)
    assert len(computed) == 24


def test_a_change_to_the_package_starts_again(computed, monkeypatch):
    monkeypatch.setattr(cell, "source_digest", lambda: "another version")
    run(CONFIG, out="out")
    assert len(computed) == 24


@pytest.mark.parametrize(
    "damage", [lambda text: text[:50], lambda text: text.replace("0.", "1.", 1), lambda text: "[]"]
)
def test_a_damaged_entry_is_computed_again(computed, damage):
    before, path = Path("out/summary.csv").read_bytes(), min(stored("out"))
    path.write_text(damage(path.read_text()))
    assert "missing or damaged" in simopt("report", "out", status=1).stderr
    run(CONFIG, out="out")
    assert 0 < len(computed) <= 6
    assert Path("out/summary.csv").read_bytes() == before


def test_changed_data_are_never_stale():
    config = "problem: mm1c\nalgorithm: monte_carlo\nbudget: 20\ninputs: {arrivals: {data: d.csv}}\nfigures: {}"
    write("d.csv", "0.5\n0.5\n")
    first = run(config, out="out")
    write("d.csv", "0.5\n0.4\n")
    assert not run(config, out="out").summary.equals(first.summary)


def test_a_full_disk_loses_nothing(monkeypatch):
    write_bytes = Path.write_bytes

    def until_full(path, content):
        if len(stored("out")) < 2:
            return write_bytes(path, content)
        write_bytes(path, content[:10])
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", until_full)
        with pytest.raises(RunError, match=r"No space left on device.*resumes"):
            run(CONFIG, out="out")
    kept = stored("out")
    assert run(CONFIG, out="out").summary.equals(run(CONFIG).summary)
    assert len(kept) == 2
    assert kept.items() <= stored("out").items()


def test_other_files_are_never_deleted_or_replaced(computed):
    own = [write(path, "mine") for path in ("out/notes.md", min(stored("out")).parent / "notes.json", "out/extra.csv")]
    run(CONFIG, out="out", fresh=True, overrides=["tables={one: {quantity: gradient_1}}"])
    assert not Path("out/mse.csv").exists()
    with pytest.raises(ConfigError, match=r"extra\.csv was not written by simopt"):
        run(CONFIG, out="out", overrides=["tables={extra: {quantity: gradient_1}}"])
    assert [path.read_text() for path in own] == ["mine"] * 3


def test_a_clash_is_refused_before_any_work_even_with_the_manifest_gone(computed):
    write("out/sales.csv", "mine")
    Path("out/manifest.json").unlink()
    with pytest.raises(ConfigError, match=r"sales\.csv was not written by simopt"):
        run(CONFIG, out="out", overrides=["tables={sales: {quantity: gradient_1}}", "seed=2"])
    assert not computed
    run(CONFIG, out="out")
    assert Path("out/sales.csv").read_text() == "mine"


def test_a_later_format_is_refused(computed):
    manifest = Path("out/manifest.json")
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 99}))
    assert "later simopt-cli" in simopt("report", "out", status=2).stderr
