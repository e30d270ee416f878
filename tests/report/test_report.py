import json
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats
from support import last, least_share, rows, run, simopt, write

CONFIG = """
    problem: sine
    algorithms:
      good: {name: iterative_fd, perturbation: 1 / k^(1/6)}
      bad: {name: iterative_fd, perturbation: 0.01 / k^(1/6)}
    budget: [10, 100, 1000]
    replications: 40
"""


def test_statistics_are_those_of_the_replications():
    results = run(CONFIG + "    tables: {paired: {quantity: gradient_1, algorithm: good, minus: {algorithm: bad}}}")
    each = results.replications.query("quantity == 'gradient_1' and budget == 1000")
    good, bad = (each[each.algorithm == name].value.to_numpy() for name in ("good", "bad"))
    errors = (good - np.cos(1)) ** 2
    expected = {"mean": good.mean(), "sd": good.std(ddof=1), "mse": errors.mean()}
    expected["ci_low"] = stats.ttest_1samp(good, 0).confidence_interval().low
    for metric, value in expected.items():
        assert last(results, "gradient_1", metric, algorithm="good")["value"] == pytest.approx(value)
    assert last(results, "gradient_1", "mse", algorithm="good")["stderr"] == pytest.approx(stats.sem(errors))
    assert results.tables["paired"]["good stderr"].iloc[-1] == pytest.approx(stats.sem(good - bad))
    mse = rows(results, "gradient_1", "mse", algorithm="good")
    fit = stats.linregress(np.log(mse.budget), np.log(mse.value))
    assert results.rates.value[:2].tolist() == pytest.approx([fit.slope, fit.rvalue**2])


def test_the_folder_keeps_the_contract_and_report_rebuilds_it():
    simopt("run", write("c.yaml", CONFIG + "    sweep: {problem.x: [0, 1]}"), "--jobs", 1, "--latex")
    folder = Path("results/c")
    columns = ["algorithm", "problem.x", "budget", "quantity", "metric", "value", "stderr", "exact"]
    assert list(pd.read_csv(folder / "summary.csv")) == columns
    manifest = json.loads((folder / "manifest.json").read_text())
    assert (manifest["format_version"], manifest["seed"], manifest["versions"]["numpy"]) == (1, 1, np.__version__)
    assert str(Path.cwd()) not in json.dumps(manifest)
    assert not re.search(r'(src|href)="(?!data:|#)', (folder / "report.html").read_text())
    written = {name: (folder / name).read_bytes() for name in manifest["files"]}
    assert {"mse.csv", "mse.md", "mse.tex", "mse.png", "report.html"} <= written.keys()
    for name in written:
        (folder / name).unlink()
    simopt("report", folder, "--latex")
    assert {name: (folder / name).read_bytes() for name in written} == written


def test_labels_stay_text_everywhere():
    config = r"""
        problem: sine
        algorithms: {'=1+1': iterative_fd, '<b>a|b</b> $\frac{$ 50%': monte_carlo}
        budget: [10, 20]
        tables: {../up: {quantity: simulations}}
        figures: {../up: {quantity: simulations}}
    """
    simopt("run", write("c.yaml", config), "--jobs", 1, "--latex", "--out", "out")
    assert sorted(path.name for path in Path().iterdir()) == ["c.yaml", "out"]
    text = {path.suffix: path.read_text() for path in Path("out").glob("up-*") if path.suffix != ".png"}
    assert "'=1+1" in text[".csv"]
    assert "\n'=1+1," in Path("out/summary.csv").read_text()
    assert r"&lt;b>a\|b&lt;/b> \$\\frac{\$" in text[".md"]
    assert r"\$\textbackslash{}frac\{\$ 50\%" in text[".tex"]
    assert "<b>" not in Path("out/report.html").read_text()


@pytest.mark.parametrize(
    ("expectation", "status"),
    [
        ("algorithm: good, metric: mse, below: 0.1", 0),
        ("metric: mse, below: 0.1", 1),
        ("algorithm: good, metric: mse_slope, below: -0.4, above: -1", 0),
        ("algorithm: good, metric: mse_slope, below: -1", 1),
        ("algorithm: good, metric: mse, beats: bad, standard_errors: 2", 0),
        ("algorithm: good, metric: mse, beats: bad, standard_errors: 50", 1),
        ("algorithm: bad, metric: mse, beats: good", 1),
    ],
)
def test_expectations_set_the_status_and_the_junit_file(expectation, status):
    config = write("c.yaml", CONFIG + f"    figures: {{}}\n    expect: {{quantity: gradient_1, {expectation}}}")
    simopt("run", config, "--jobs", 1, "--junit", "junit.xml", status=status)
    assert len(ElementTree.parse("junit.xml").findall(".//failure")) == status


def test_a_misspelt_quantity_keeps_the_summary():
    config = write("c.yaml", CONFIG + "    tables: {t: {quantity: gradient1}}")
    assert "did you mean 'gradient_1'" in simopt("run", config, "--jobs", 1, status=2).stderr
    assert len(pd.read_csv("results/c/summary.csv")) > 20


def test_a_figure_has_no_panel_for_a_coordinate_that_a_problem_lacks(monkeypatch):
    titles = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: titles.extend(a.get_title() for a in figure.axes))
    write("bowl.py", "def simulate(x, rng):\n    return x @ x + rng.normal()")
    config = """
        problems: {line: {python: bowl.py:simulate, x: [1]}, plane: {python: bowl.py:simulate, x: [1, 1]}}
        algorithm: stochastic_approximation
        budget: [10, 20]
    """
    simopt("run", write("c.yaml", config), "--jobs", 1)
    assert [*filter(None, titles)] == ["objective, line", "objective, plane", "x_1, line", "x_1, plane", "x_2, plane"]


def test_names_in_other_scripts_keep_their_letters_and_differ_by_more_than_case():
    tables = "{在庫: {quantity: gradient_1}, Cost: {quantity: gradient_1}, cost: {quantity: gradient_1}}"
    config = f"problem: sine\nalgorithms: {{спрос: iterative_fd}}\nbudget: 50\ntables: {tables}"
    said = simopt("run", write("c.yaml", config), "-j1", "--latex").stderr
    names = [path.name.lower() for path in Path("results/c").glob("*.csv")]
    assert "在庫.csv" in names
    assert len(set(names)) == len(names) == 5
    assert "XeLaTeX" in said


def test_coverage_is_that_of_the_interval_that_each_replication_would_print():
    results = run("problem: sine\nalgorithm: monte_carlo\nbudget: 3\nreplications: 500\nfigures: {}")
    # 1.96 standard errors of three runs would cover in 81%.
    assert last(results, "value", "coverage").value >= least_share(0.95, 500)
