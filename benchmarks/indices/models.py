"""Means with known Sobol indices. Each takes x, or a row for each of many."""

import zlib

import numpy as np
from scipy import special, stats


def noisy(x, rng, name, kind, sd):
    """The noise depends on x as well as on the seed, so common random numbers do not cancel it."""
    x = np.asarray(x, dtype=float)
    mean, rng = globals()[name](x), np.random.default_rng([rng.integers(2**62), zlib.crc32(x.tobytes())])
    if kind == "yes or no":
        return float(rng.random() < mean)
    if kind == "relative":
        return float(mean * rng.lognormal(-(sd**2) / 2, sd))
    return float(mean + sd * (rng.standard_t(5) * 0.6**0.5 if kind == "heavy" else rng.standard_normal()))


def ishigami(x):
    return np.sin(x[..., 0]) * (1 + 0.1 * x[..., 2] ** 4) + 7 * np.sin(x[..., 1]) ** 2


def sobol_weights(size):
    return np.r_[0, 1, 4.5, 9, np.full(size - 4, 99)] if size <= 8 else np.arange(size) ** 1.5


def sobol_g(x):
    weights = sobol_weights(x.shape[-1])
    return ((np.abs(4 * x - 2) + weights) / (1 + weights)).prod(axis=-1)


def slopes(x):
    return x @ (1 + np.arange(x.shape[-1]) % 3 * (np.arange(x.shape[-1]) < 20) - (np.arange(x.shape[-1]) >= 25))


def morris(x):
    """After Morris: interactions of up to four of the first few decisions."""
    w = 2 * x - 1
    w[..., [2, 4, 6]] = 2 * (1.1 * x[..., [2, 4, 6]] / (x[..., [2, 4, 6]] + 0.1) - 0.5)
    small = w[..., 10:] @ (-1.0) ** np.arange(10)
    parts = ((20, 10, 1), (-15, 6, 2), (-10, 5, 3), (5, 4, 4))
    return small + sum(weight * _symmetric(w[..., :count], order) for weight, count, order in parts)


def _symmetric(w, order):
    """The sum of all products of so many different entries."""
    sums = [1.0] + [0.0] * order
    for entry in np.moveaxis(w, -1, 0):
        sums = [1.0] + [own + entry * lower for own, lower in zip(sums[1:], sums, strict=False)]
    return sums[order]


def steps(x):
    return 2 * (x[..., 0] > 0.3) + 3 * (x[..., 1] + x[..., 2] > 1.2) + x[..., 3]


def queue(x):
    """The wait by Erlang's delay formula, for servers, arrivals, a service time, one of three rules, and a colour."""
    servers, rate, length, rule = np.moveaxis(x, -1, 0)[:4]
    load = rate * length
    blocked = stats.poisson.pmf(servers, load) / stats.poisson.cdf(servers, load)
    wait = blocked / (1 - load / servers * (1 - blocked)) / (servers - load) * length
    return wait * np.array([1, 0.6, 1.3])[rule.astype(int)]


def failure(x):
    return special.expit(4 * x[..., 0] - 3 * x[..., 1] * x[..., 2] + x[..., 3] - 2)


def borehole(x):
    """Harper and Gupta."""
    bore, reach, upper, high, lower, low, length, conduct = np.moveaxis(x, -1, 0)
    ratio = np.log(reach / bore)
    return (
        2
        * np.pi
        * upper
        * (high - low)
        / (ratio * (1 + 2 * length * upper / (ratio * bore**2 * conduct) + upper / lower))
    )


def wing(x):
    """Forrester, Sobester and Keane."""
    area, fuel, aspect, sweep, pressure, taper, thickness, load, gross, paint = np.moveaxis(x, -1, 0)
    cosine = np.cos(np.radians(sweep))
    shape = (aspect / cosine**2) ** 0.6 * taper**0.04 * (100 * thickness / cosine) ** -0.3
    return 0.036 * area**0.758 * fuel**0.0035 * shape * pressure**0.006 * (load * gross) ** 0.49 + area * paint


def bottleneck(x):
    return (x * [1, 1.1, 1.3, 1.6, 2, 3]).min(axis=-1)


def waves(x):
    entries = np.arange(x.shape[-1])
    return np.sin(3 * x + entries) @ 0.85**entries + (np.cos(entries**2) * (x - 0.5)).sum(axis=-1) ** 2


def hidden(x):
    """Three decisions that act only together."""
    return 12 * (x[..., 3:6] - 0.5).prod(axis=-1) + x[..., 0] + np.exp(-4 * x[..., 9])


def peak(x):
    return np.exp(-(((x - 0.35) * [4, 3, 2, 0.5]) ** 2).sum(axis=-1))
