"""SALib's two methods that give total indices, in each setting that may suit a noisy model."""

import warnings
from itertools import product

import numpy as np

from benchmarks.indices import models
from benchmarks.indices.cases import Case

# The method, and the runs that are averaged at each point.
SETTINGS = list(product(("Sobol", "FAST"), (1, 4, 16)))
_FEWEST = {"Sobol": 4, "FAST": 65}


def indices(case: Case, method: str, runs: int, seed: int) -> np.ndarray | None:
    """As `Case.exact` has them, cut to [0, 1]. None if the calls are too few."""
    from SALib.analyze import fast, sobol
    from SALib.sample import fast_sampler
    from SALib.sample.sobol import sample

    size, rng = len(case.bounds), np.random.default_rng(seed)
    problem = {"num_vars": size, "names": [*map(str, range(size))], "bounds": [[0, 1]] * size}
    if (count := case.calls // runs // (size + 2 * (method == "Sobol"))) < _FEWEST[method]:
        return None
    with warnings.catch_warnings(action="ignore"):
        if method == "Sobol":
            shares = sample(problem, count, calc_second_order=False, seed=seed)
        else:
            shares = fast_sampler.sample(problem, count, seed=seed)
        means = np.array(
            [[models.noisy(x, rng, **case.params) for _ in range(runs)] for x in case.points(shares)]
        ).mean(1)
        if method == "Sobol":
            found = sobol.analyze(problem, means, calc_second_order=False, num_resamples=2, seed=seed)
        else:
            found = fast.analyze(problem, means, num_resamples=2, seed=seed)
    return np.nan_to_num(np.r_[found["S1"], found["ST"]]).clip(0, 1)
