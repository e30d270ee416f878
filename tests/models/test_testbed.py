from importlib.util import find_spec

import pytest
from support import last, run


@pytest.mark.skipif(not find_spec("simopt"), reason="needs the testbed extra")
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
