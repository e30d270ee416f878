"""The comparison's own models. Each `simulate` has an exact `mean`, which only scores.

Unless `shared` is 1, no noise here cancels on common random numbers: it acts through x, or is drawn anew at each x.
"""

import zlib
from functools import cache

import numpy as np
from scipy import stats


def own_rng(x, rng):
    """Random numbers that two points do not share, as where a change reorders a simulation's events."""
    return np.random.default_rng([zlib.crc32(np.asarray(x, float).tobytes()), int(rng.integers(2**62))])


def partly_common(x, rng, shared):
    return np.sqrt(shared) * rng.normal() + np.sqrt(1 - shared) * own_rng(x, rng).normal()


@cache
def tilt(size, condition):
    """A fixed rotation with curvatures from 1 to `condition`, and a fixed centre."""
    rng = np.random.default_rng(size)
    rotation = np.linalg.qr(rng.normal(size=(size, size)))[0]
    return rotation.T @ np.diag(np.geomspace(1, condition, size)) @ rotation, rng.uniform(-2, 2, size)


def ellipsoid(x, condition=100):
    matrix, centre = tilt(len(x), condition)
    return (x - centre) @ matrix @ (x - centre)


def rosenbrock(x):
    return (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum()


def branin(x):
    ridge = x[1] - 5.1 / (4 * np.pi**2) * x[0] ** 2 + 5 / np.pi * x[0] - 6
    return ridge**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x[0]) + 10 + 0.5 * x[0]


def wells(x):
    """Flat but for a shallow well near the start and a deep one far from it."""
    return -np.exp(-((x - 2.5) ** 2).sum() / 3) - 2 * np.exp(-((x - 7.5) ** 2).sum() / 4)


def plateau(x):
    return 1 - np.exp(-((x - np.array([70, 25, 60])[: len(x)]) ** 2).sum() / 500)


def ripples(x):
    return ((x - 1.3) ** 2 + 2 * (1 - np.cos(3 * (x - 1.3)))).sum()


def lopsided(x):
    shifted = x - np.linspace(-1, 1, len(x))
    return (np.exp(shifted) - shifted).sum() + 0.3 * shifted.sum() ** 2


def kinks(x):
    return np.abs(x - 0.7).sum() + 2 * abs(x[0] - x[1])


def decades(x):
    return (np.log10(x / np.array([3e-4, 20, 0.5])) ** 2).sum() + np.log10(x[0] * x[1] / 6e-3) ** 2


def lattice(x):
    return ellipsoid((x - 10) / 3, 30)


def forrester(x):
    return (6 * x[0] - 2) ** 2 * np.sin(12 * x[0] - 4)


def ackley(x):
    return -20 * np.exp(-0.2 * np.sqrt(((x - 1) ** 2).mean())) - np.exp(np.cos(2 * np.pi * (x - 1)).mean())


def tang(x):
    return (x**4 - 16 * x**2 + 5 * x).sum() / 2


def few_matter(x):
    return 4 * np.sin(x[0] - 0.5) ** 2 + 3 * (x[3] - x[0]) ** 2 + np.exp(x[5]) - 2 * x[5] + 0.02 * x @ x


def steep(x):
    return ((np.exp(x) - 2) ** 2).sum()


SURFACES = {
    one.__name__: one
    for one in (ellipsoid, rosenbrock, branin, wells, plateau, ripples, lopsided, kinks, decades, lattice)
} | {one.__name__: one for one in (forrester, ackley, tang, few_matter, steep)}


def surface(x, rng, name, sd, noise="normal", shared=0.0):
    x, mean = np.asarray(x, float), SURFACES[name](np.asarray(x, float))
    if noise == "student":
        return mean + sd * own_rng(x, rng).standard_t(2)
    if noise == "lognormal":
        return (mean + 1) * np.exp(sd * partly_common(x, rng, shared) - sd**2 / 2) - 1
    return mean + sd * partly_common(x, rng, shared)


def surface_mean(x, name, **_):
    return SURFACES[name](np.asarray(x, float))


def shifted(x, rng, condition, sd):
    """The centre moves from run to run, so common random numbers help but do not cancel."""
    return ellipsoid(x + sd * rng.normal(size=len(x)), condition)


def shifted_mean(x, condition, sd):
    return ellipsoid(x, condition) + sd**2 * np.trace(tilt(len(x), condition)[0])


def _demands(size):
    return np.linspace(10, 40, size)


def stock(x, rng):
    return (2 * x - 5 * np.minimum(x, rng.exponential(_demands(len(x))))).sum()


def stock_mean(x):
    return (2 * x + 5 * _demands(len(x)) * np.expm1(-x / _demands(len(x)))).sum()


def price(x, rng):
    """A sale happens or not."""
    return -(x * (rng.exponential(30, (10, len(x))) > x)).mean(axis=0).sum()


def price_mean(x):
    return -(x * np.exp(-x / 30)).sum()


def reserve(x, rng):
    """A rare loss, whose chance falls with the reserve."""
    return x[0] + (x[1] - 2) ** 2 + 200 * (rng.exponential(1.5) > x[0]) + 0.3 * own_rng(x, rng).normal()


def reserve_mean(x):
    return x[0] + (x[1] - 2) ** 2 + 200 * np.exp(-x[0] / 1.5)


def cliff(x, rng, fails, penalty=1e9):
    """Beyond a line that the config does not know, it fails or returns a penalty."""
    if x.sum() > 1.5 * len(x):
        return float("nan") if fails else penalty
    return ((x - 2) ** 2).sum() + 0.1 * own_rng(x, rng).normal()


def cliff_mean(x, **_):
    return np.inf if x.sum() > 1.5 * len(x) else ((x - 2) ** 2).sum()


def _calls(size):
    return 6 + 4 * np.sin(np.arange(size))


def roster(x, rng):
    return 2.0 * x.sum() + 9 * np.maximum(rng.poisson(_calls(len(x))) - x, 0).sum()


def poisson_excess(staff, rates):
    return rates * stats.poisson.sf(staff - 1, rates) - staff * stats.poisson.sf(staff, rates)


def roster_mean(x):
    return 2.0 * x.sum() + 9 * poisson_excess(x, _calls(len(x))).sum()


def service(x, rng):
    calls = rng.poisson(_calls(len(x)))
    return {"cost": x @ np.linspace(1, 2, len(x)), "lost": np.maximum(calls - x, 0).sum()}


def service_mean(x):
    return {"cost": x @ np.linspace(1, 2, len(x)), "lost": poisson_excess(x, _calls(len(x))).sum()}


def deadline(x, rng):
    duration = rng.normal(1, 0.3, len(x)) @ (np.arange(1, len(x) + 1) / x)
    return {"cost": (x**2).sum() + own_rng(x, rng).normal(0, 0.5), "late": duration > 4}


def deadline_mean(x):
    parts = np.arange(1, len(x) + 1) / x
    return {"cost": (x**2).sum(), "late": stats.norm.sf(4, parts.sum(), 0.3 * np.linalg.norm(parts))}


def blend(x, rng):
    returns = np.linspace(0.5, 1.5, len(x)) + np.linspace(0.5, 2, len(x)) * rng.normal(size=len(x))
    return -(x @ returns) + (x @ returns) ** 2 / 2


def blend_mean(x):
    mean = x @ np.linspace(0.5, 1.5, len(x))
    return -mean + (mean**2 + ((x * np.linspace(0.5, 2, len(x))) ** 2).sum()) / 2


_RULES = {"fifo": (3.0, 2.0), "shortest": (6.0, 0.0), "priority": (8.0, 0.8), "random": (4.0, 3.0)}


def plant_mean(machines, buffer, speed, rule, layout):
    best_speed, extra = _RULES[rule]
    moves = {"line": 1.0, "cell": 0.0, "loop": 0.5 + 0.1 * machines}[layout]
    return (
        2 * machines
        + 60 / machines
        + 0.2 * buffer
        + 30 / (1 + buffer)
        + 0.4 * (speed - best_speed) ** 2
        + extra
        + moves
    )


def plant(machines, buffer, speed, rule, layout, rng):
    code = [machines, buffer, speed, len(rule), ord(layout[1])]
    return plant_mean(machines, buffer, speed, rule, layout) + 1.5 * partly_common(code, rng, 0.5)


@cache
def _coco(suite, number, size):
    import cocoex

    if suite == "bbob":
        problem = cocoex.BareProblem(suite, number, size, 1)
        return problem, problem.best_value(), None
    # A mixed-integer function keeps its optimum to itself. A problem must not outlive its suite.
    whole = cocoex.Suite(suite, "instances: 1", f"function_indices: {number} dimensions: {size}")
    return whole[0], 0.0, whole


def coco_mean(x, suite, number, **_):
    problem, best, _ = _coco(suite, number, len(x))
    return problem(np.asarray(x, float)) - best


def coco(x, rng, suite, number, noise, level):
    """A COCO function under one of the three noise models of its noisy suite, or with added noise."""
    value, rng = coco_mean(x, suite, number), own_rng(x, rng)
    if noise == "gaussian":
        return value * np.exp(level * rng.normal())
    if noise == "uniform":
        power = level * (0.49 + 1 / len(x)) * rng.random()
        return value * rng.random() ** level * max(1, (1e9 / (value + 1e-99)) ** power)
    if noise == "cauchy":
        return value + level * max(0, 1000 + (rng.random() < 0.2) * rng.standard_cauchy())
    return value + level * rng.normal()


def coco_mixed(whole, real, rng, **settings):
    return coco(np.append(whole, real), rng, **settings)


def coco_mixed_mean(whole, real, **settings):
    return coco_mean(np.append(whole, real), **settings)
