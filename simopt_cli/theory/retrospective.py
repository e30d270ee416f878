"""Conditions C.1-C.3 and Theorem 8 of Pasupathy, from which his Table 1 follows."""

import math

from simopt_cli.settings.sequences import Sequence
from simopt_cli.theory.finding import Finding
from simopt_cli.theory.orders import TOWER, K, Order, order_of

_GEOMETRIC = "sample_size: {start: 1, next: ceil(1.1 * previous)}"
_BALANCED = "tolerance: 0.1 / sqrt(sample_size)"


def grows(sample_size: Sequence) -> bool:
    order = order_of(sample_size)
    return order is not None and order.trend > 0


def conditions(sample_size: Sequence, tolerance: Sequence, convergence: str) -> list[Finding]:
    size = order_of(sample_size)
    error = (size and size**-0.5) if tolerance.is_auto else order_of(tolerance)
    first = third = second = balanced = None
    if size:
        third = (size.partial_sums() / size).trend <= 0
    if size and error:
        first = _not_too_tight(size, error, convergence)
        second = (size.partial_sums() * error**2).trend <= 0
        balanced = (error * size**0.5).trend == 0
    requirement = {
        "polynomial": "log(tolerance_k) must be of the order of log(m_(k-1)) at most",
        "linear": "tolerance_k * sqrt(m_(k-1)) must stay above zero",
        "sublinear": "the paper gives no condition for such a solver, beyond that of a linear one",
    }[convergence]
    both = f"{_GEOMETRIC} with {_BALANCED}"
    best = "a tolerance of the order 1 / sqrt(m_k) gives the best MSE, and a tighter one no better"
    return [
        Finding.of("C.1", first, f"with a solver of {convergence} convergence, {requirement}", both),
        Finding.of("C.2", second, "(m_1 + ... + m_k) * tolerance_k^2 must stay bounded", both),
        Finding.of("C.3", third, "(m_1 + ... + m_k) / m_k must stay bounded", _GEOMETRIC),
        Finding.of("Theorems 7-8", balanced, best, _BALANCED),
    ]


def _not_too_tight(size: Order, error: Order, convergence: str) -> bool | None:
    if error.trend >= 0:
        return None if convergence == "sublinear" else True
    if convergence == "polynomial":
        return error.leading < TOWER and error.leading <= size.leading
    linear = _keeps_up_with_previous_size(size, error)
    return None if linear and convergence == "sublinear" else linear


def _keeps_up_with_previous_size(size: Order, error: Order) -> bool | None:
    trend = (error * size**0.5).trend
    if size.leading <= K:  # m_(k-1) is of the order of m_k
        return trend >= 0
    if trend <= 0:
        return False
    if size.leading < TOWER and size.leading[1]:  # m_k = m_(k-1)^p
        return (error * size ** (0.5 / math.exp(size.leading[1]))).trend >= 0
    return None
