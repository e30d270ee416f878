import re
import shlex
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from support import ROOT, Z, code_blocks, run, simopt, write

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("experiments/*/README.md"))]
CONFIGS = [
    pytest.param(text, id=page.stem)
    for page in PAGES
    for above, language, text in code_blocks(page)
    if language == "yaml" and "Save" not in above
]


def final(folder, quantity, algorithm=None):
    summary = pd.read_csv(f"results/{folder}/summary.csv").query("quantity == @quantity and metric == 'mean'")
    return summary[summary.algorithm == algorithm].iloc[-1] if algorithm else summary.iloc[-1]


def cautious_order(sales):
    """The newsvendor's exact CVaR 0.9 order: the worst tenth of the posterior has the highest rates."""
    posterior = stats.gamma(len(sales), scale=1 / np.sum(sales))
    orders = np.linspace(1, 60, 591)
    profits, _ = integrate.quad_vec(
        lambda rate: (5 * -np.expm1(-rate * orders) / rate - 2 * orders) * posterior.pdf(rate), posterior.ppf(0.9), 1
    )
    return orders[profits.argmax()]


def follow_tutorial(examples):
    for above, language, text in code_blocks("docs/tutorial.md"):
        if saved := re.search(r"as `(.+)`:", above):
            write(saved[1], text)
        elif language == "sh" and ("examples/" in text) == examples:
            for line in text.splitlines():
                simopt(*shlex.split(line)[1:])


def test_the_tutorial():
    follow_tutorial(examples=False)
    sales = pd.read_csv("sales.csv").units
    # The docs promise "near". The profit is within 2% of its best at these distances.
    assert final("shop", "order").value == pytest.approx(sales.mean() * np.log(5 / 2), rel=0.15)
    assert final("cvar", "order").value == pytest.approx(cautious_order(sales), rel=0.15)
    assert final("stream", "demand_rate").value == pytest.approx(1 / sales.mean())


def test_the_readme_prints_what_it_shows():
    blocks = code_blocks("README.md")
    for above, _, text in blocks:
        if saved := re.search(r"as `(.+)`:", above):
            write(saved[1], text)
    printed = simopt("run", "clinic.yaml", "-j1", "--set", "figures={}").stdout
    shown = next(text for _, language, text in blocks if language == "text")
    # The numbers may differ between processors.
    assert [line.partition(":")[0] for line in shown.splitlines()[4:]] == [
        line.partition(":")[0] for line in printed.splitlines()[4 : len(shown.splitlines())]
    ]
    assert "rule = priority" in printed


@pytest.mark.long
def test_the_examples():
    shutil.copytree(ROOT / "examples", "examples")
    if not shutil.which("perl"):
        pytest.skip("one example needs Perl")
    follow_tutorial(examples=True)
    sales = pd.read_csv("examples/newsvendor/sales.csv").units
    assert final("newsvendor", "x_1", "cautious").value == pytest.approx(cautious_order(sales), rel=0.06)
    assert final("newsvendor", "x_1", "plug-in").value == pytest.approx(sales.mean() * np.log(5 / 2), rel=0.06)
    # Waits are homogeneous of degree 1 in the two means, so Euler's theorem gives the mean wait from the gradient.
    gap, visit = (final("clinic", name) for name in ("gradient_1", "gradient_2"))
    model = "{python: examples/clinic/clinic.py:mean_wait, x: [10, 15], params: {doctors: 2, patients: 40}}"
    wait = run(f"problem: {model}\nalgorithm: monte_carlo\nbudget: 400").summary.iloc[0]
    assert abs(10 * gap.value + 15 * visit.value - wait.value) < Z * (10 * gap.stderr + 15 * visit.stderr + wait.stderr)
    assert gap.value < 0 < visit.value
    ages = np.linspace(0, 200, 2001)
    surviving = np.exp(-((ages / 100) ** 3))
    rates = (500 - 400 * surviving[1:]) / integrate.cumulative_trapezoid(surviving, ages)
    assert np.interp(final("maintenance", "x_1").value, ages[1:], rates) < 1.02 * rates.min()


@pytest.mark.parametrize("config", CONFIGS)
def test_every_config_in_the_docs_runs(config):
    write("model.py", next(text for _, language, text in code_blocks("docs/models.md") if language == "python"))
    write("clinic.py", next(text for _, language, text in code_blocks("docs/decisions.md") if language == "python"))
    write("program.py", "import sys\nprint(sys.argv[2])")
    write("arrivals.csv", "gap\n" + "1.5\n" * 100)
    smaller = ["budget=2"] * ("command" in config) + ["budget=50"] * ("model.py" in config)
    results = run(config, overrides=smaller)
    assert len(results.summary)
    assert not results.unmet


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = target.partition("#")
        linked = page.parent / name if name else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings], target
