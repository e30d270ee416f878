"""OpenTURNS's subset sampling, which gets each model as the function of standard normals that steering makes of it."""

import math

import numpy as np

from benchmarks.coverage.trials import prepared
from benchmarks.rare.cases import Case
from simopt_cli.algorithms.reliability.steered_runs import EventSampler
from simopt_cli.engine.calls.attempt import simulator_of

# Of each level: Au and Beck's choice, and the library's default.
SHARES = (0.1, 0.5)
# The runs that count the model's draws. They are not charged to it.
COUNTING = 1000


def subset_sampling(case: Case, calls: int, seed: int, share: float) -> float:
    """It is told the probability, so that its levels use the calls and no more. It gives 0 where it fails."""
    import openturns as ot

    sim = simulator_of(prepared(case.config(10**9) | {"seed": seed}), 1)
    sampler = EventSampler(sim, sim.statement.criteria.event, sim.x, 10**9)
    sampler.plain(COUNTING)
    dimension, levels = len(sampler.sites), math.ceil(math.log(case.probability, share))
    end = sim.calls + 3 * calls

    def scores(normals):
        if sim.calls > end:
            raise RuntimeError("it is stuck among ties")
        return sampler.run(np.array(normals)).scores[:, None]

    ot.Log.Show(ot.Log.NONE)
    ot.RandomGenerator.SetSeed(seed)
    function = ot.PythonFunction(dimension, 1, func_sample=scores)
    event = ot.ThresholdEvent(
        ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(dimension))), ot.Greater(), 0
    )
    method = ot.SubsetSampling(event)
    method.setConditionalProbability(share)
    method.setBlockSize(100)
    method.setMaximumOuterSampling(round(calls / levels / 100))
    try:
        method.run()
    except (RuntimeError, TypeError, ValueError):
        return 0.0
    return method.getResult().getProbabilityEstimate()
