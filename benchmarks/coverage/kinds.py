"""The kinds of output in the table of promises, as models and with their exact answers.

Each is a function of x and one uniform number, so a fine grid of those gives its distribution.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special


@dataclass(frozen=True)
class Kind:
    output: Callable[[float, np.ndarray], np.ndarray]
    # Its mean is least near 1. Estimates are made at 1 + `step`, and a search starts at 1 + 3 `step`.
    step: float = 0.5
    upper_bound: float = 3.0


def _counts(x, u):
    return np.searchsorted(special.pdtr(np.arange(60), 3 + 2 * (x - 1) ** 2), u).astype(float)


def _rare(x, u):
    """A loss of exponential size, in one run of 50 at best."""
    return 50 * np.maximum(-np.log(u / (0.02 + 0.02 * (x - 1) ** 2)), 0)


KINDS = {
    "normal": Kind(lambda x, u: (x - 1) ** 2 + (1 + x / 2) * special.ndtri(u)),
    "skewed": Kind(lambda x, u: (x - 1.25) ** 2 - (1 + x / 2) * np.log(u)),
    "heavy-tailed": Kind(lambda x, u: (x - 1.25) ** 2 + (1 + x / 2) * np.exp(1.5 * special.ndtri(u) - 1.5**2 / 2)),
    "yes/no": Kind(lambda x, u: 1.0 * (u < 0.07 + 0.2 * (x - 1) ** 2)),
    "counts": Kind(_counts),
    "rare": Kind(_rare),
    # A newsvendor whose demand varies by 2% of x, in wide bounds.
    "kinked": Kind(lambda x, u: 2 * x - 5 * np.minimum(x, 1 + 0.02 * special.ndtri(u)), 0.01, 10.0),
    "jumping": Kind(lambda x, u: x + 4.0 * (special.ndtri(u) > x)),
    "constant": Kind(lambda x, u: (x - 1) ** 2 + 1 + 0 * u),
}
# The mean of the denominator of a ratio.
WEIGHT = 2.0
PLANS = 4


def on_grid(kind, x, points=2**18):
    """Runs that stand for the whole distribution. The weights follow a golden-ratio lattice."""
    places = np.arange(points) + 0.5
    return {"y": KINDS[kind].output(x, places / points), "w": _weights(kind, places * (5**0.5 - 1) / 2 % 1)}


def _weights(kind, v):
    return WEIGHT + 0 * v if kind == "constant" else -WEIGHT * np.log(v)


def model(x, kind, rng, size, theta=None, plan=0, rivalry="common", with_weight=False, spare=0):
    """Plans after the first are rivals. They lie a step away on common numbers, or else the first is steady."""
    if rivalry == "steady" and not plan:
        return model_without_noise(x, kind, size, theta, plan, rivalry, with_weight)
    u, v = rng.random((PLANS, 2, size))[plan] if rivalry == "steady" else rng.random((2, size))
    return {"y": _output(x, kind, u, theta, plan, rivalry)} | ({"w": _weights(kind, v)} if with_weight else {})


def model_without_noise(x, kind, size, theta=None, plan=0, rivalry="common", with_weight=False, spare=0):
    y = _output(x, kind, np.full(size, 0.5), theta, plan, rivalry)
    return {"y": y} | ({"w": np.full(size, WEIGHT)} if with_weight else {})


def _output(x, kind, u, theta, plan, rivalry):
    shift = (theta["d"]["mean"] if theta else 0) + KINDS[kind].step * (plan > 0 and rivalry == "common")
    return KINDS[kind].output(x + shift, u)
