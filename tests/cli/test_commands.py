import json
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT, simopt, write

from simopt_cli import __version__
from simopt_cli.cli.main import _seconds
from simopt_cli.experiment import registry
from simopt_cli.experiment.config import load


@pytest.mark.long
@pytest.mark.parametrize("starter", sorted(path.stem for path in (ROOT / "configs").glob("*.yaml")))
def test_every_starter_meets_the_theory_and_runs(starter):
    simopt("init", starter)
    assert "exists already" in simopt("init", starter, status=2).stderr
    assert not simopt("check", f"{starter}.yaml").stderr
    assert " ± " in simopt("run", f"{starter}.yaml", "--set", "replications=2", "--jobs", 1).stdout
    assert list(Path("results", starter).glob("*.png"))


@pytest.mark.parametrize("config", sorted((ROOT / "experiments/beyond").glob("*.yaml")), ids=lambda path: path.stem)
def test_the_tuning_experiments_are_valid(config):
    assert load(config).config.expect


def test_list_and_describe_cover_everything():
    listed = simopt("list").stdout
    for kind in ("problem", "algorithm"):
        for name in registry.entries(kind):
            assert f"\n  {name} " in listed
            described = simopt("describe", name).stdout
            assert all(f"  {key}: " in described for key in registry.load(kind, name).model_fields)
    assert "did you mean 'sine'" in simopt("describe", "sin", status=2).stderr
    assert __version__ in simopt("--version").stdout


def test_the_schema_accepts_the_starters_and_refuses_a_misspelling():
    import jsonschema
    import yaml

    validator = jsonschema.Draft202012Validator(json.loads(simopt("schema").stdout))
    for path in [*ROOT.glob("configs/*.yaml"), *ROOT.glob("examples/*/*.yaml")]:
        validator.validate(yaml.safe_load(path.read_text()))
    assert not validator.is_valid({"problem": {"name": "sine", "noise": 1}, "algorithm": "fixed_fd"})


def test_check_fails_and_run_warns_on_a_broken_condition():
    config = write("c.yaml", "problem: sine\nalgorithm: {name: iterative_fd, perturbation: 1 / k}\nfigures: {}")
    assert "Theorem 1: broken" in simopt("check", config, status=1).stdout
    assert "warning: iterative_fd: Theorem 1: broken" in simopt("run", config, "--jobs", 1).stderr


def test_several_configs_get_a_folder_each_and_a_bad_one_stops_all():
    good = [write(f"{name}.yaml", "problem: sine\nalgorithm: monte_carlo\nfigures: {}") for name in "ab"]
    assert "absent.yaml: cannot be read" in simopt("run", *good, "absent.yaml", "--out", "out", status=2).stderr
    assert not Path("out").exists()
    simopt("run", *good, "--out", "out", "--jobs", 1, "--seed", 5)
    assert [json.loads(path.read_text())["seed"] for path in Path("out").glob("*/manifest.json")] == [5, 5]


def test_times():
    assert [_seconds(None, None, text) for text in ("90", "0.5s", "5m", "1h30m", "1:00:30")] == [
        90,
        0.5,
        300,
        5400,
        3630,
    ]
    assert "expected a time" in simopt("run", "c.yaml", "--time-limit", "1:30", status=2).stderr


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [(["--help"], "numpy"), (["list"], "numpy"), (["run", "c.yaml"], "scipy pandas numba matplotlib")],
)
def test_heavy_packages_are_imported_late(arguments, unwanted):
    write("c.yaml", "problem: mm1c\nalgorithm: {name: streaming_sa, stpe: 1}")
    command = [sys.executable, "-X", "importtime", "-m", "simopt_cli", *arguments]
    lines = subprocess.run(command, capture_output=True, text=True).stderr.splitlines()
    imported = {line.rpartition("| ")[2].strip() for line in lines}
    assert "click" in imported
    assert not imported & set(unwanted.split())
