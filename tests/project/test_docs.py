import re
import shlex
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats
from support import ROOT, Z, assert_agrees, code_blocks, run, simopt, write

from simopt_cli import ConfigError
from simopt_cli.experiment import registry
from simopt_cli.experiment.config import load

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), *sorted(ROOT.glob("experiments/*/README.md"))]
CONFIGS = [
    pytest.param(text, id=page.stem)
    for page in PAGES
    for above, language, text in code_blocks(page)
    if language == "yaml" and not re.search(r"as `(.+)`:", above)
]


def final(folder, quantity, algorithm=None, metric="mean"):
    summary = pd.read_csv(f"results/{folder}/summary.csv").query("quantity == @quantity and metric == @metric")
    return summary[summary.algorithm == algorithm].iloc[-1] if algorithm else summary.iloc[-1]


def argmin(function, low, high):
    return optimize.minimize_scalar(function, bounds=(low, high), method="bounded").x


def cautious_order(sales):
    """The newsvendor's exact CVaR 0.9 order: the worst tenth of the posterior has the highest rates."""
    posterior = stats.gamma(len(sales), scale=1 / np.sum(sales))
    edge = posterior.ppf(0.9)

    def loss(order):
        return posterior.expect(lambda rate: 2 * order + 5 * np.expm1(-rate * order) / rate, lb=edge, ub=1)

    return argmin(loss, 1, 60)


def cost_per_day(age, parts=50):
    """The mean of the maintenance example's ratio, to the second order in 1 / parts."""
    surviving = stats.weibull_min(3, scale=100).sf
    days, squares = integrate.quad_vec(lambda day: np.array([1, 2 * day]) * surviving(day), 0, age)[0]
    cost, product = 500 - 400 * surviving(age), 500 * days - 400 * age * surviving(age)
    return cost / days * (1 + (squares / days**2 - product / (cost * days)) / parts)


def assert_finds(command, folder, *expected):
    """The docs show one replication. More of them tell its standard error, and would show a bias of 5%."""
    shown = [final(folder, *where).value for _, *where in expected]
    simopt(*command, "--set", "replications=20", "--set", "figures={}")
    for first, (exact, *where) in zip(shown, expected, strict=True):
        mean = final(folder, *where)
        assert abs(first - exact) <= Z * final(folder, *where, metric="sd").value
        assert abs(mean.value - exact) <= Z * mean.stderr < 0.05 * exact


def save_files(page):
    for above, _, text in code_blocks(page):
        if saved := re.search(r"as `(.+)`:", above):
            write(saved[1], text)


def tutorial(word):
    """The commands that have this word, once they have run."""
    save_files("docs/tutorial.md")
    lines = [
        line
        for _, kind, text in code_blocks("docs/tutorial.md")
        if kind in ("sh", "console")
        for line in text.splitlines()
    ]
    commands = [shlex.split(line)[1:] for line in lines if word in line]
    assert commands
    for command in commands:
        simopt(*command)
    return commands


@pytest.mark.long
def test_the_tutorial_finds_the_best_order_and_the_cautious_one():
    _, plain, cautious, _ = tutorial("shop.yaml")
    sales = pd.read_csv("sales.csv").units
    assert final("stream", "demand_rate").value == pytest.approx(1 / sales.mean())
    assert_finds(plain, "shop", (sales.mean() * np.log(5 / 2), "order"))
    assert_finds(cautious, "cvar", (cautious_order(sales), "order"))


@pytest.mark.long
def test_the_tutorial_fits_its_data_and_measures_a_method():
    tutorial("simopt fit")
    tutorial("icfd")
    assert_agrees(final("icfd", "gradient_1", metric="mse"))


@pytest.mark.long
def test_the_tutorial_says_what_matters_and_what_a_shorter_wait_costs():
    tutorial("sensitivity")
    indices = pd.read_csv("results/sensitivity/indices.csv").query("response == 'objective'").set_index("decision")
    assert set(indices.total.nlargest(2).index) == {"price", "order"}
    assert (indices.first_order_high < indices.total_low / 2)[["price", "order"]].all()
    assert indices.total_high["shelf"] < 0.05
    tutorial("trade_off")
    front = pd.read_csv("results/trade_off/front.csv")
    assert len(front) >= 8
    assert front.cost.to_numpy() == pytest.approx(front.agents * (100 + 25 * front.training))
    assert (front.cost_step[1:] > 0).all()
    assert (front.wait_step[1:] < Z * front.wait_step_stderr[1:]).all()


@pytest.fixture
def examples(empty_folder):
    shutil.copytree(ROOT / "examples", "examples")


@pytest.mark.long
def test_the_newsvendor_example(examples):
    sales = pd.read_csv("examples/newsvendor/sales.csv").units
    expected = (cautious_order(sales), "x_1", "cautious"), (sales.mean() * np.log(5 / 2), "x_1", "plug-in")
    assert_finds(*tutorial("examples/newsvendor"), "newsvendor", *expected)


@pytest.mark.long
def test_the_clinic_example(examples):
    tutorial("examples/clinic")
    # Waits are homogeneous of degree 1 in the two means, so Euler's theorem gives the mean wait from the gradient.
    gap, visit = (final("clinic", name) for name in ("gradient_1", "gradient_2"))
    model = "{python: examples/clinic/clinic.py:mean_wait, x: [10, 15], params: {doctors: 2, patients: 40}}"
    wait = run(f"problem: {model}\nalgorithm: monte_carlo\nbudget: 400").summary.iloc[0]
    assert abs(10 * gap.value + 15 * visit.value - wait.value) < Z * (10 * gap.stderr + 15 * visit.stderr + wait.stderr)
    assert gap.value < 0 < visit.value


@pytest.mark.long
@pytest.mark.skipif(not shutil.which("perl"), reason="it needs Perl")
def test_the_maintenance_example(examples):
    assert_finds(*tutorial("examples/maintenance"), "maintenance", (argmin(cost_per_day, 5, 200), "x_1"))


@pytest.mark.long
def test_the_dam_examples(examples):
    def overflow(height, pumps):
        return -np.expm1(12 * stats.gumbel_r.logcdf(height * (1 + pumps / 600), 6, 0.7))

    simopt("run", "examples/dam/overflow.yaml", "examples/dam/design.yaml", "--set", "figures={}")
    assert_agrees(final("overflow", "probability"), overflow(14, 50))
    slope = (overflow(14, 50.01) - overflow(14, 49.99)) / 0.02
    assert_agrees(final("overflow", "probability_gradient_pumps"), slope)
    assert 0.5e-5 < overflow(final("design", "height").value, final("design", "pumps").value) <= 1e-5


@pytest.mark.long
def test_the_calibration_example(examples):
    """The queue's exact figures in the long run, by the birth-and-death chain, are those that it was asked for."""
    simopt("run", "examples/calibration/calibration.yaml")
    length, patience = (final("calibration", name).value for name in ("call_length", "patience"))
    waiting = np.arange(100)
    busy = np.cumprod(0.2 / (1 / length + waiting / patience))
    wait = busy @ waiting / (1 + busy.sum()) / 0.2
    # A day starts empty, which lowers both by a few percent.
    assert [wait, wait / patience] == pytest.approx([2.5, 0.2], rel=0.06)


KINDS_OF_PROBLEM = {
    "whole or listed decisions": {"decisions": {"a": {"type": "integer", "bounds": [0, 3]}, "b": {"values": [1, 2]}}},
    "a simplex": {"decisions": None, "x": [0.2, 0.2], "region": "simplex"},
    "linear constraints": {"subject_to": "a + b <= 5"},
    "other constraints on decisions": {"subject_to": "a * b <= 5"},
    "constraints on outputs": {"subject_to": "y <= 5"},
    "statistics": {"minimize": "quantile(y, 0.9)"},
    "`solve`": {"minimize": None, "solve": ["y == 1", "z == 1"]},
    "`risk`": {},
    "several objectives": {"minimize": ["y", "z"]},
}
OWN_KEYS = {"rare_event": {"event": "y > 1"}, "select_best": {"alternatives": [{}]}}


def takes(method, kind):
    problem = {"python": "model.py:run", "decisions": {name: {"bounds": [0, 3]} for name in "ab"}, "minimize": "y"}
    algorithm = {"name": method} | OWN_KEYS.get(method, {}) | ({"risk": "cvar"} if kind == "`risk`" else {})
    inputs = {"d": {"family": "normal", "data": [1, 2, 4, 3], "batch": 2}}
    budget = {"budget": 10_000} if method == "sensitivity" else {}
    try:
        load({"problem": problem | KINDS_OF_PROBLEM[kind], "algorithm": algorithm, "inputs": inputs} | budget)
    except ConfigError as error:
        assert re.search("cannot honour|cannot `solve`| needs |risk: unknown key|rules out part", str(error)), error
        return False
    return True


def test_the_table_of_methods_is_what_the_code_takes():
    write("model.py", "def run(**decisions): ...")
    section = (ROOT / "docs/methods.md").read_text(encoding="utf-8").split("## Which method")[1].split("\n#")[0]
    header, _, *rows = ([one.strip() for one in line.split("|")[1:-1]] for line in re.findall(r"(?m)^\|.*", section))
    assert header[1:] == list(KINDS_OF_PROBLEM)
    shown = {name: [one == "yes" for one in row[1:]] for row in rows for name in re.findall(r"`(\w+)`", row[0])}
    methods = registry.entries("algorithm").keys() - {"importance_sampling", "testbed_solver"}
    assert shown == {method: [takes(method, kind) for kind in KINDS_OF_PROBLEM] for method in methods}


@pytest.mark.long
@pytest.mark.parametrize("config", CONFIGS)
def test_every_config_in_the_docs_runs(config):
    """Those that a page saves are run by its commands."""
    write("clinic.py", next(text for _, language, text in code_blocks("docs/decisions.md") if language == "python"))
    results = run(config)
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
