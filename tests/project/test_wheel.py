import os
import re
import shlex
import shutil
import subprocess
import sys
import zipfile

import pandas as pd
import pytest
from support import ROOT, code_blocks, write

PAGES_WITH_COMMANDS = [
    page for page in sorted(ROOT.glob("docs/**/*.md")) if "```sh" in page.read_text(encoding="utf-8")
]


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


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    return next(folder.glob("*.whl"))


@pytest.fixture
def site(wheel, tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    with zipfile.ZipFile(wheel) as files:
        files.extractall(folder)
    return folder


def outline(output):
    """Its headings and the headers of its tables. The rest may differ between processors."""
    found = re.findall(r"(?m)^### .*|^\|.*(?=\n\|--)", output)
    return [" ".join(line.split()) for line in found]


@pytest.mark.long
@pytest.mark.parametrize("page", PAGES_WITH_COMMANDS, ids=lambda page: page.stem)
def test_the_manuals_commands_work_from_a_wheel(page, site):
    printed = None
    for above, language, text in code_blocks(page):
        if saved := re.search(r"as `(.+)`:", above):
            write(saved[1], text)
        elif language == "sh":
            printed = "".join(installed(site, *shlex.split(line)[1:]) for line in text.splitlines())
        elif language == "text" and printed is not None:
            assert printed.strip()
            assert [line for line in outline(text) if line not in outline(printed)] == []
            printed = None


@pytest.mark.long
def test_a_wheel_works_outside_the_checkout_and_writes_nothing_into_itself(site):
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
