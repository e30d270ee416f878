import numpy as np
import pytest
from support import cell_of, last, run, simulator_of

from simopt_cli import ConfigError

directory = pytest.importorskip("simopt.directory")
pytestmark = [pytest.mark.long, pytest.mark.xdist_group("testbed")]
# The one that is left out needs a data file that the package does not ship.
NAMES = sorted(set(directory.problem_directory) - {"ERM-EXAMPLE-1"})


@pytest.mark.parametrize("name", NAMES)
def test_every_problem_runs_and_has_the_testbed_s_feasible_set(name):
    cell = cell_of(f"problem: {{testbed: {name}}}\nalgorithm: monte_carlo")
    statement, own, rng = cell.problem.problem_statement, directory.problem_directory[name](), np.random.default_rng(1)
    outputs = simulator_of(cell).run(statement.start, 2)
    assert np.isfinite(outputs.values).all()
    assert len(statement.criteria.constraints) == own.n_stochastic_constraints
    assert statement.space.discrete.any() == (own.variable_type.name != "CONTINUOUS")
    reach = np.abs(statement.start).mean() + 1
    for _ in range(10):
        point = statement.space.rounded(rng.normal(statement.start, reach))
        repaired = statement.feasible_set.repaired(point, statement.start, np.ones(len(point)))
        assert statement.feasible_set.allows(point) == own.check_deterministic_constraints(tuple(point))
        assert own.check_deterministic_constraints(tuple(repaired))


def test_our_algorithm_and_theirs_solve_a_testbed_problem():
    results = run("""
        problem: {testbed: CNTNEWS-1}
        algorithms: [stochastic_approximation, {name: testbed_solver, solver: NELDMD}]
        budget: {simulations: 600}
        replications: 2
    """)
    # The newsvendor's optimum is the median of its Burr(2, 20) demand.
    assert last(results, "x_1", algorithm="stochastic_approximation")["value"] == pytest.approx(0.1878, abs=0.05)
    assert last(results, "objective", algorithm="testbed_solver")["stderr"] > 0


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        ("MM1-1, sense: maximize", "its own sense, bounds"),
        ("MM1-1, bounds: [4, 6]", "its own sense, bounds"),
        ("DUALSOURCING-1", "continuous decisions only"),
        ("NETWORK-1", "no constraints but bounds"),
    ],
)
def test_a_solver_is_refused_what_it_would_ignore(problem, message):
    with pytest.raises(ConfigError, match=message):
        cell_of(f"problem: {{testbed: {problem}}}\nalgorithm: testbed_solver")
