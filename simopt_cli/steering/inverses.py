"""Each distribution of a Generator as an increasing function of a standard normal z, precise in both tails.

A function has the name and the parameters of NumPy's method. It ignores `size`, `dtype` and the like.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

Inverse = Callable[..., Any]
_LEAST, _MOST = np.finfo(float).tiny, 1 - np.finfo(float).epsneg


def random(z: Any, size: Any = None, dtype: Any = float, out: Any = None) -> Any:
    share, most = special.ndtr(z), _MOST if dtype is float else 1 - float(np.finfo(dtype).epsneg)
    return share.clip(_LEAST, most) if share.ndim else min(max(share, _LEAST), most)


def standard_exponential(z: Any, *_: Any, **__: Any) -> Any:
    return -special.log_ndtr(-z)


def standard_gamma(z: Any, shape: Any, *_: Any, **__: Any) -> Any:
    return _by_tails(z, special.gammaincinv, special.gammainccinv, shape)


def _by_tails(z: Any, from_below: Inverse, from_above: Inverse, *parameters: Any) -> Any:
    if not z.ndim:
        return (from_above if z > 0 else from_below)(*parameters, special.ndtr(-abs(z)))
    tail, result = special.ndtr(-np.abs(z)), np.empty(z.shape)
    for inverse, chosen in ((from_below, z <= 0), (from_above, z > 0)):
        result[chosen] = inverse(*(np.broadcast_to(one, z.shape)[chosen] for one in parameters), tail[chosen])
    return result


def beta(z: Any, a: Any, b: Any, size: Any = None) -> Any:
    return _by_tails(z, special.betaincinv, special.betainccinv, a, b)


def f(z: Any, dfnum: Any, dfden: Any, size: Any = None) -> Any:
    return dfden * beta(z, dfnum / 2, dfden / 2) / (dfnum * beta(-z, dfden / 2, dfnum / 2))


def standard_t(z: Any, df: Any, size: Any = None) -> Any:
    return -np.sign(z) * special.stdtrit(df, special.ndtr(-np.abs(z)))


def triangular(z: Any, left: Any, mode: Any, right: Any, size: Any = None) -> Any:
    rising = left + np.sqrt(special.ndtr(z) * (right - left) * (mode - left))
    return np.where(rising <= mode, rising, right - np.sqrt(special.ndtr(-z) * (right - left) * (right - mode)))


def laplace(z: Any, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
    return loc + scale * np.sign(z) * (standard_exponential(np.abs(z)) - np.log(2))


def _count(z: Any, mean: Any, variance: Any, beyond: Inverse) -> Any:
    """The least count with no more chance `beyond` it than z has. The search gallops from a normal guess."""
    chance = special.ndtr(-z)

    def suffices(count: Any) -> Any:
        return (count >= 0) & ~(beyond(np.maximum(count, 0)) > chance)

    high, step = np.maximum(np.rint(mean + np.sqrt(variance) * z), 0), 1
    low = high - 1
    while (wrong := (is_over := suffices(low)) | ~suffices(high)).any():
        low, high = np.where(wrong, np.where(is_over, [low - step, low], [high, high + step]), [low, high])
        step *= 2
    for _ in range(step.bit_length() - 2):
        middle = np.floor((low + high) / 2)
        low, high = np.where(suffices(middle), [low, middle], [middle, high])
    return high


def poisson(z: Any, lam: Any = 1.0, size: Any = None) -> Any:
    return _count(z, lam, lam, lambda count: special.pdtrc(count, lam))


def binomial(z: Any, n: Any, p: Any, size: Any = None) -> Any:
    def beyond(count: Any) -> Any:
        return np.where(count < n, special.betainc(count + 1, n - count, p), 0)

    return _count(z, n * p, n * p * (1 - p), beyond)


def negative_binomial(z: Any, n: Any, p: Any, size: Any = None) -> Any:
    return _count(z, n * (1 - p) / p, n * (1 - p) / p**2, lambda count: special.betainc(count + 1, n, 1 - p))


def geometric(z: Any, p: Any, size: Any = None) -> Any:
    with np.errstate(divide="ignore"):
        return np.maximum(np.ceil(standard_exponential(z) / -np.log1p(-p)), 1)


def integers(z: Any, low: Any, high: Any = None, size: Any = None, dtype: Any = None, endpoint: bool = False) -> Any:
    low, high = (0, low) if high is None else (low, high)
    return low + np.floor(random(z) * (np.subtract(high, low, dtype=float) + endpoint)).astype(np.int64)


INVERSES: dict[str, Inverse] = {
    **{one.__name__: one for one in (random, standard_exponential, standard_gamma, beta, f, standard_t, triangular)},
    **{one.__name__: one for one in (laplace, poisson, binomial, negative_binomial, geometric, integers)},
    "standard_normal": lambda z, *_, **__: z,
    "normal": lambda z, loc=0.0, scale=1.0, size=None: loc + scale * z,
    "lognormal": lambda z, mean=0.0, sigma=1.0, size=None: np.exp(mean + sigma * z),
    "uniform": lambda z, low=0.0, high=1.0, size=None: low + (high - low) * random(z),
    "exponential": lambda z, scale=1.0, size=None: scale * standard_exponential(z),
    "gamma": lambda z, shape, scale=1.0, size=None: scale * standard_gamma(z, shape),
    "chisquare": lambda z, df, size=None: 2 * standard_gamma(z, df / 2),
    "weibull": lambda z, a, size=None: standard_exponential(z) ** np.divide(1, a),
    "rayleigh": lambda z, scale=1.0, size=None: scale * np.sqrt(2 * standard_exponential(z)),
    "pareto": lambda z, a, size=None: np.expm1(standard_exponential(z) / a),
    "power": lambda z, a, size=None: np.exp(special.log_ndtr(z) / a),
    "gumbel": lambda z, loc=0.0, scale=1.0, size=None: loc - scale * np.log(standard_exponential(-z)),
    "logistic": lambda z, loc=0.0, scale=1.0, size=None: loc + scale * (special.log_ndtr(z) - special.log_ndtr(-z)),
    "standard_cauchy": lambda z, size=None: standard_t(z, 1),
}
