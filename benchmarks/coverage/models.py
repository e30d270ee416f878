"""Models with known answers. Each takes `size`, so that thousands of replications are cheap."""

import numpy as np


def wave(x, rng, size, origin=0.0, length=1.0, height=1.0, sd=0.1):
    return height * (np.sin((x[0] - origin) / length) + sd * rng.normal(size=size))


def well(x, rng, size, origin=0.0, length=1.0):
    """Its centre moves from run to run, and it leans to one side."""
    z = (x[0] - origin) / length + 0.3 * rng.normal(size=size)
    return -np.exp(-(z**2) / 2) + 0.1 * np.tanh(z)


def stock(x, rng, size, origin=0.0):
    return 5 * np.minimum(x[0] - origin, rng.exponential(30, size)) - 2 * (x[0] - origin)


def sale(x, rng, size):
    return x[0] * (rng.exponential(30, size) > x[0])


def sale_with_gradient(x, rng, size):
    sold = 1.0 * (rng.exponential(30, size) > x[0])
    return x[0] * sold, sold


def lopsided(x, rng, size):
    return np.exp(x[0] + 0.05 * rng.normal(size=size)) - 3 * x[0]


NOISES = {
    "normal": lambda rng, size: rng.normal(size=size),
    "exponential": lambda rng, size: rng.exponential(size=size) - 1,
    "lognormal 1": lambda rng, size: rng.lognormal(-0.5, 1, size) - 1,
    "lognormal 2": lambda rng, size: rng.lognormal(-2, 2, size) - 1,
    "rare loss": lambda rng, size: 1000 * (rng.random(size) < 0.005) - 5,
    "rare loss in noise": lambda rng, size: 1000 * (rng.random(size) < 0.005) - 5 + rng.normal(size=size),
}


def bowl(x, rng, size, noise):
    return (x[0] - 1) ** 2 + NOISES[noise](rng, size)


def linear_cost(x, rng, theta, size, shared=True):
    """Unless it is `shared`, common random numbers do nothing."""
    own = rng if shared else np.random.default_rng([rng.integers(2**62), hash(theta["d"]["mean"]) % 2**62])
    return x[0] * own.normal(theta["d"]["mean"], theta["d"]["sd"], size) + x[0] ** 2


def uncertain_stock(x, rng, theta, size):
    return 2 * x[0] - 5 * np.minimum(x[0], rng.exponential(1 / theta["d"]["rate"], size))


def newsvendor(x, rng, size):
    """Demand varies by 2% of its mean."""
    return 5 * np.minimum(x[0], rng.normal(1000, 20, size)) - 2 * x[0]


def penalty(x, rng, size):
    return x[0] + 4.0 * (rng.normal(size=size) > x[0])


def almost_none(x, rng, size):
    return (x[0] - 0.005) ** 2 + (1 + x[0]) * rng.normal(size=size)


def counted(x, rng, size):
    return {"loss": (x[0] - 1) ** 2 + rng.poisson(3, size)}


def scaled_loss(x, rng, size):
    return {"loss": rng.exponential(size=size) / x[0]}


def pump(x, rng, size):
    return {"cost": x[0] + rng.normal(size=size), "fail": 1.0 * (rng.random(size) < 0.005)}


def success(plan, rng, size):
    return 1.0 * (rng.random(size) < (0.55 if plan == 2 else 0.5))


def steady_or_not(plan, rng, size, noise):
    """Plan 2 costs 1 and hardly varies. The others cost 1.5."""
    runs = NOISES[noise](rng, (11, size))[plan]
    return 1 + 0.1 * runs if plan == 2 else 1.5 + 1.5 * runs


def unit_cost(plan, rng, size):
    """Each plan serves 1 on average."""
    if plan == 2:
        return {"cost": np.ones(size), "served": rng.exponential(size=size) ** 2 / 2}
    return {"cost": np.full(size, 1.1), "served": np.ones(size)}


def tail_or_not(plan, rng, size):
    """The CVaR at 0.9 is 3.2 for plan 2, and 3.3026 for the others."""
    return {"loss": np.full(size, 3.2) if plan == 2 else rng.exponential(size=size)}
