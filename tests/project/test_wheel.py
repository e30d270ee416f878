import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from support import ROOT, code_blocks, write


def installed(site, *arguments, **environment):
    """The command, from the packages in `site`."""
    done = subprocess.run(
        [sys.executable, "-m", "simopt_cli", *arguments],
        env=os.environ | {"PYTHONPATH": str(site), "PYTHONDONTWRITEBYTECODE": "1"} | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.long
def test_a_wheel_works_outside_the_checkout_and_writes_nothing_into_itself(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", "dist", ROOT]
    subprocess.run(build, check=True, capture_output=True)
    site = tmp_path / "site"
    with zipfile.ZipFile(next(Path("dist").glob("*.whl"))) as wheel:
        wheel.extractall(site)
    (site / "simopt_cli/bundled/configs/only_here.yaml").write_text(
        "problem: mm1c\nalgorithm: monte_carlo\nbudget: 100\n"
    )
    before = set(site.rglob("*"))
    installed(site, "init", "only_here")
    # A cache under a file cannot be written, even by root.
    assert "Estimates" in installed(site, "run", "only_here.yaml", "-j1", XDG_CACHE_HOME=str(write("blocked", "")))
    assert "retrospective-approximation" in installed(site, "list")
    shutil.copytree(ROOT / "examples/treatment_centre", "centre")
    printed = installed(site, "run", "centre/best.yaml", "--set", "budget=50", "--set", "post_replications=2")
    assert re.search(r"\| both.*\| selected", printed)
    assert set(site.rglob("*")) == before


@pytest.mark.long
def test_a_package_adds_the_problem_and_the_algorithm_of_the_docs(tmp_path):
    blocks = code_blocks("docs/architecture.md")
    write("site/my_package.py", "\n".join(text for _, language, text in blocks if language == "python"))
    table = next(text for _, language, text in blocks if language == "toml")
    write("site/my_package-1.dist-info/entry_points.txt", table.replace("project.entry-points.", "").replace('"', ""))
    write("site/my_package-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: my-package\nVersion: 1\n")
    write("bowl.yaml", "problem: bowl\nalgorithms: [random_search, retrospective]\nbudget: 15\nfigures: {}")
    assert "From the package my-package" in installed(tmp_path / "site", "list")
    installed(tmp_path / "site", "run", "bowl.yaml", "-j2")
    gaps = pd.read_csv("results/bowl/summary.csv").query("quantity == 'gap' and metric == 'mean'")
    assert gaps.algorithm.tolist() == ["random_search", "retrospective"]
    assert gaps.value.between(0, 2, inclusive="left").all()  # both improve on the start
