"""Which peers run on which problems, in which settings, and how often."""

from benchmarks.compare import peers, trials
from benchmarks.compare.case import Case
from benchmarks.compare.scaled import Setting
from benchmarks.compare.trials import Solver

RUNS = 15
# On a problem that tuning sees, each peer gets this many runs, and only the best of them get the rest.
PILOT_RUNS, FINALISTS = 3, 2
# PyBADS is meant for no more decisions than this. DASSO did not finish 100 calls of HOTEL-1, with 56, in two minutes.
MOST_DIMENSIONS = 20
_EFFORTS, _MARGINS = (1, 4), (0, 1, 2)
# These choose their own effort, or pool their evaluations in a model.
_ONE_EFFORT = ("PyBADS", "LRA-CMA-ES", "COBYQA")


def peers_of(case: Case) -> list[Solver]:
    statement = trials.problem_of(case.name).problem_statement
    is_constrained, coordinates = bool(statement.criteria.constraints), statement.space.coordinates
    names = [name for name in peers.PEERS if name != "CatCMA" or not all(one.is_ordered for one in coordinates)]
    found = [
        Solver(name, Setting(effort, margin))
        for name in names
        # Where fresh runs tell the gap, a trial takes too long to try every setting.
        for effort in (_EFFORTS if case.exact and (is_constrained or name not in _ONE_EFFORT) else (1,))
        for margin in ((_MARGINS if case.exact else (1,)) if is_constrained else (0,))
    ]
    if "testbed" in case.problem:
        found += [Solver(name) for name in peers.SIMOPT_SOLVERS if trials.cell_of(case.name, name)]
    return [one for one in found if one.name not in ("PyBADS", "DASSO") or len(coordinates) <= MOST_DIMENSIONS]
