"""Models with several objectives. Each `_mean` takes x, or a row for each of many, and gives the exact means."""

import zlib

import numpy as np
from scipy import special, stats


def noisy(x, rng, name, sd, common=False, relative=()):
    """Means in normal noise, or for the `relative` outputs in lognormal noise. One seed cancels it only if `common`."""
    x = np.asarray(x, dtype=float)
    means = globals()[f"{name}_mean"](x)
    rng = rng if common else np.random.default_rng([rng.integers(2**62), zlib.crc32(x.tobytes())])
    errors = np.broadcast_to(sd, len(means)) * rng.standard_normal(len(means))
    return {
        key: float(mean * np.exp(error - own**2 / 2) if key in relative else mean + error)
        for (key, mean), error, own in zip(means.items(), errors, np.broadcast_to(sd, len(means)), strict=True)
    }


def _zdt(x, shape):
    """Zitzler, Deb and Thiele."""
    first, g = x[..., 0], 1 + 9 * x[..., 1:].mean(axis=-1)
    return {"a": first, "b": g * (1 - shape(first / g, first))}


def zdt1_mean(x):
    return _zdt(x, lambda share, _: np.sqrt(share))


def zdt2_mean(x):
    return _zdt(x, lambda share, _: share**2)


def zdt3_mean(x):
    return _zdt(x, lambda share, first: np.sqrt(share) + share * np.sin(10 * np.pi * first))


def fonseca_mean(x):
    shift = x.shape[-1] ** -0.5
    return {key: -np.expm1(-((x - side * shift) ** 2).sum(axis=-1)) for key, side in (("a", 1), ("b", -1))}


def kursawe_mean(x):
    a = -10 * np.exp(-0.2 * np.hypot(x[..., :-1], x[..., 1:])).sum(axis=-1)
    return {"a": a, "b": (np.abs(x) ** 0.8 + 5 * np.sin(x**3)).sum(axis=-1)}


def bowls_mean(x):
    entries = np.arange(x.shape[-1])
    first, second = x - np.cos(entries), x - 0.5 - np.sin(2 * entries)
    return {"a": (first**2 * (1 + entries % 3)).mean(axis=-1), "b": ((second + 0.5 * second[..., ::-1]) ** 2).mean(-1)}


def dtlz2_mean(x):
    """Deb, Thiele, Laumanns and Zitzler."""
    radius, up, along = 1 + ((x[..., 2:] - 0.5) ** 2).sum(axis=-1), np.pi / 2 * x[..., 0], np.pi / 2 * x[..., 1]
    return {
        "a": radius * np.cos(up) * np.cos(along),
        "b": radius * np.cos(up) * np.sin(along),
        "c": radius * np.sin(up),
    }


def binh_mean(x):
    first, second = np.moveaxis(x, -1, 0)
    a, b = 4 * first**2 + 4 * second**2, (first - 5) ** 2 + (second - 5) ** 2
    return {"a": a, "b": b, "reach": (first - 5) ** 2 + second**2}


def tanaka_mean(x):
    first, second = np.moveaxis(x, -1, 0)
    return {"a": first, "b": second, "room": first**2 + second**2 - 0.1 * np.cos(16 * np.arctan2(first, second))}


def squares(x, rng):
    """Test problem A of Cooper, Hunter and Nagaraj."""
    (first, second), draws = x / 10, rng.standard_normal(3) ** 2
    return {"a": (first - 2 * draws[0]) ** 2 + (second - draws[1]) ** 2, "b": first**2 + (second - 2 * draws[2]) ** 2}


def squares_mean(x):
    first, second = np.moveaxis(x / 10, -1, 0)
    return {"a": (first - 2) ** 2 + (second - 1) ** 2 + 10, "b": first**2 + (second - 2) ** 2 + 8}


def stations_mean(x):
    """The total wait at three stations, by Erlang's delay formula."""
    loads = np.array([2.5, 4.2, 1.6])
    blocked = stats.poisson.pmf(x, loads) / stats.poisson.cdf(x, loads)
    return {"wait": (blocked / (1 - loads / x * (1 - blocked)) / (x - loads) * [10, 6, 15]).sum(axis=-1)}


def desk_mean(x):
    """Sakasegawa's wait, which levels off in overload as that of one day would."""
    agents, training = np.moveaxis(x, -1, 0)
    length = 2 + 4 / (1 + training)
    idle = 1 - length / agents
    busy = (1 - idle).clip(max=1) ** (np.sqrt(2 * agents + 2) - 1)
    return {"wait": 2 * length * busy / agents / (idle + np.hypot(idle, 0.12))}


_DEMANDS, _HOLDING = np.array([10, 25, 6, 15]), np.array([1, 0.3, 2, 0.8])


def stock(x, rng):
    demand = rng.exponential(_DEMANDS)
    return {"left": _HOLDING @ np.maximum(x - demand, 0), "short": np.maximum(demand - x, 0).sum()}


def stock_mean(x):
    short = _DEMANDS * np.exp(-x / _DEMANDS)
    return {"left": (x - _DEMANDS + short) @ _HOLDING, "short": short.sum(axis=-1)}


def plant(speed, lines, fuel, rng):
    means = plant_mean(np.array([speed, lines, ("coal", "gas", "wind").index(fuel)]))
    return {"made": rng.poisson(means["made"]), "cost": means["cost"] * rng.gamma(100, 0.01)}


def plant_mean(x):
    speed, lines, fuel = np.moveaxis(x, -1, 0)
    fixed, running, uptime = np.array([[20, 4, 1], [8, 7, 0.95], [45, 0.5, 0.7]])[fuel.astype(int)].T
    return {"made": 60 * lines**0.9 * uptime * speed * np.exp(-speed / 4), "cost": lines * (fixed + running * speed**2)}


def truss_mean(x):
    """Deb's two bars."""
    first, second, height = np.moveaxis(x, -1, 0)
    long, short = np.hypot(4, height), np.hypot(1, height)
    stress = np.maximum(20 * long / (height * first), 80 * short / (height * second))
    return {"volume": first * long + second * short, "stress": stress}


def poloni_mean(x):
    def waves(first, second):
        parts = np.stack([np.sin(first), np.cos(first), np.sin(second), np.cos(second)], axis=-1)
        return parts @ np.array([[0.5, -2, 1, -1.5], [1.5, -1, 2, -0.5]]).T

    first, second = np.moveaxis(x, -1, 0)
    return {
        "a": 1 + ((waves(1, 2) - waves(first, second)) ** 2).sum(axis=-1),
        "b": (first + 3) ** 2 + (second + 1) ** 2,
    }


def lattice_mean(x):
    share, g = x[..., 0] / 40, 1 + (((x[..., 1:] - [9, 22, 30]) / 15) ** 2).sum(axis=-1)
    return {"a": share * np.sqrt(g), "b": g * (1 - (share / g) ** 3)}


_FAILURES, _WEIGHTS = np.array([1.2, 3, 0.6, 2.2, 4]), np.array([3, 1, 5, 2, 0.5])


def spares(x, rng):
    missing = np.maximum(rng.poisson(_FAILURES, (10, 5)) - x, 0)
    return {"missing": missing.sum(axis=1).mean(), "critical": missing[:, 2].mean(), "weight": x @ _WEIGHTS}


def spares_mean(x):
    missing = _FAILURES * stats.poisson.sf(x - 1, _FAILURES) - x * stats.poisson.sf(x, _FAILURES)
    return {"missing": missing.sum(axis=-1), "critical": missing[..., 2], "weight": x @ _WEIGHTS}


def depots_mean(x):
    """The distances of a depot from three towns, which its third and fourth decisions lengthen."""
    towns, detour = np.array([[1, 2], [8, 3], [4, 9]]), 1 + ((x[..., 2:] - [3, 6]) ** 2).sum(axis=-1) / 60
    return {
        key: detour * np.hypot(1, np.linalg.norm(x[..., :2] - town, axis=-1))
        for key, town in zip("abc", towns, strict=True)
    }


def ridge_mean(x):
    """Its best designs lie on a curve."""
    first = x[..., 0]
    off = ((x[..., 1:] - 0.5 - 0.35 * np.sin(2.5 * first[..., None] + np.arange(4))) ** 2).sum(axis=-1)
    return {"a": first + off, "b": special.expit(3 - 7 * first) + 1.5 * off}


_RETURNS, _RISKS = np.array([3, 5, 8, 11, 6]), np.array([2, 5, 11, 20, 9])


def funds_mean(x):
    return {"gain": x @ _RETURNS, "risk": np.sqrt(0.3 * (x @ _RISKS) ** 2 + 0.7 * x**2 @ _RISKS**2)}
