"""Which solvers run on which problems, and how often."""

from benchmarks.compare import peers
from benchmarks.compare.suite import Case

REPLICATIONS = 5
# On the problems of our own that tuning sees, where PyBADS would take most of the time.
TUNING_REPLICATIONS = 3


def peers_of(case: Case) -> list[str]:
    on_testbed = "testbed" in case.problem
    general = list(peers.PEERS) if case.set_aside or not on_testbed else []
    return general + list(peers.SIMOPT_SOLVERS if on_testbed else ())


def replications(case: Case, solver: str) -> range:
    fewer = solver in peers.PEERS and not case.set_aside
    return range(1, 1 + (TUNING_REPLICATIONS if fewer else REPLICATIONS))
