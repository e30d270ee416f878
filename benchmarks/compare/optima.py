"""The least loss of a problem with an exact mean: the best answers of all solvers, polished on that mean."""

import warnings

import numpy as np
from scipy.optimize import minimize

from benchmarks.compare.trials import exact_means, problem_of


def least_loss(case: str, starts: list[list[float]]) -> float:
    statement = problem_of(case).problem_statement
    space, feasible_set = statement.space, statement.feasible_set
    real = ~space.discrete

    def worth(x: np.ndarray) -> float:
        loss, excess = exact_means(case, x)
        return loss if (excess <= 1e-7).all() and feasible_set.violations(x).max(initial=0) < 1e-7 else np.inf

    def polished(x: np.ndarray) -> np.ndarray:
        def whole(part: np.ndarray) -> np.ndarray:
            point = x.copy()
            point[real] = part
            return space.region.clip(point)

        def slack(part: np.ndarray) -> np.ndarray:
            return -np.append(exact_means(case, whole(part))[1], feasible_set.values(whole(part)))

        equal = np.append(
            np.zeros(len(statement.criteria.constraints), bool), [one.equality for one in feasible_set.relations]
        ).astype(bool)
        constraints = [
            {"type": kind, "fun": lambda part, rows=rows: slack(part)[rows]}
            for kind, rows in (("eq", equal), ("ineq", ~equal))
            if rows.any()
        ]
        bounds = list(zip(space.region.low[real], space.region.high[real], strict=True))
        for method in ["SLSQP"] if constraints else ["L-BFGS-B", "Nelder-Mead"]:
            found = minimize(
                lambda part: exact_means(case, whole(part))[0],
                x[real],
                method=method,
                bounds=bounds,
                constraints=constraints,
                tol=1e-10,
            )
            x = min((x, whole(found.x)), key=worth)
        return x

    def descended(x: np.ndarray) -> np.ndarray:
        steps = np.eye(len(x))[space.discrete]
        steps = [*steps, *-steps, *2 * steps, *-2 * steps, np.zeros(len(x))]
        while True:
            x = polished(x) if real.any() else x
            best = min((space.region.clip(x + a + b) for a in steps for b in steps), key=worth)
            if worth(best) >= worth(x):
                return x
            x = best

    with warnings.catch_warnings(action="ignore"):
        return min(worth(descended(x)) for x in sorted(map(np.array, starts), key=worth)[:3])
