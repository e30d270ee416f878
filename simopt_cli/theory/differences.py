"""Theorems 1 and 2, and Tables 1-4, of Duplay, Lam and Zhang."""

import math
from fractions import Fraction

from simopt_cli.settings.sequences import Sequence
from simopt_cli.theory.finding import Finding
from simopt_cli.theory.orders import order_of


def mse_order(c: float, alpha: float, bias_power: int) -> tuple[float, int]:
    """(r, l) such that the MSE is O(log(n)^l / n^r), for step c / k and perturbation d / k^alpha (Tables 1-2)."""
    start, variance, bias = 2 * c, 1 - 2 * alpha, 2 * bias_power * alpha
    rate = min(start, variance, bias)
    if not math.isclose(rate, start):
        return rate, 0
    return rate, 2 if math.isclose(start, bias) else int(math.isclose(start, variance))


def iterative(step: Sequence, perturbation: Sequence, bias_power: int, common: bool) -> list[Finding]:
    best, least_c = _best_alpha(bias_power), bias_power * _best_alpha(bias_power)
    remedy = f"step: min(1 / k, 1) with perturbation: 1 / k^({best})"
    consistency = "consistency needs a step c / k and a perturbation d / k^alpha with 0 < alpha < 1/2"
    gain, width = order_of(step), order_of(perturbation)
    if gain is None or width is None or gain.power is None or width.power is None:
        return [Finding.of("Theorem 1", None, consistency, remedy)]
    alpha = -width.power
    if common and alpha > 0:
        return [_common_numbers()]
    if not math.isclose(gain.power, -1):
        hopeless = gain.summable or gain.trend >= 0 or alpha <= 0
        return [Finding.of("Theorem 1", False if hopeless else None, consistency, remedy)]
    consistent = 0 < alpha < 0.5 - 1e-9
    findings = [Finding.of("Theorem 1", consistent, f"{consistency}; alpha is {_fraction(alpha)}", remedy)]
    if consistent:
        rate, logs = mse_order(gain.coefficient, alpha, bias_power)
        bound = f"O({('1', 'log(n)', 'log(n)^2')[logs]} / n^({_fraction(rate)}))"
        message = (
            f"the best rate, 1 / n^({2 * least_c}), needs alpha = {best} and c > {least_c}; with alpha = "
            f"{_fraction(alpha)} and c = {_fraction(gain.coefficient)} the MSE is {bound} (Tables 1-4)"
        )
        optimal = math.isclose(rate, 2 * least_c) and not logs
        findings.append(Finding.of("Theorem 2", optimal, message, remedy))
    return findings


def fixed(perturbation: Sequence, bias_power: int, common: bool) -> list[Finding]:
    if common:
        return [_common_numbers()]
    best, width = _best_alpha(bias_power), order_of(perturbation, "budget")
    optimal = None if width is None or width.power is None else math.isclose(-width.power, best)
    message = f"the best rate, 1 / n^({2 * bias_power * best}), needs a perturbation d / budget^({best})"
    return [Finding.of("Section 1", optimal, message, f"perturbation: 1 / budget^({best})")]


def _common_numbers() -> Finding:
    message = "the paper assumes independent runs; with common random numbers a smaller perturbation may do better"
    return Finding("Theorems 1-2", "cannot tell", message)


def _best_alpha(bias_power: int) -> Fraction:
    return Fraction(1, 2 * bias_power + 2)


def _fraction(value: float) -> str:
    fraction = Fraction(value).limit_denominator(24)
    return str(fraction) if math.isclose(fraction, value) else f"{value:.3g}"
