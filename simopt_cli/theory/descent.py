"""The classical theorems on stochastic approximation's steps, and Theorem 3.14 of Cakmak, Wu and Zhou."""

import math

from simopt_cli.settings.sequences import Sequence
from simopt_cli.theory.finding import Finding
from simopt_cli.theory.orders import order_of

_EXAMINED = 10_000
_SHORT_REACH = 1.0


def step_conditions(source: str, step: Sequence, steps: int) -> list[Finding]:
    if step.is_auto:
        return []
    gain, remedy = order_of(step), "step: 1 / (10 + k)^0.8, or auto"
    return [
        Finding.of(source, gain and not gain.summable, "the steps must sum to infinity", remedy),
        Finding.of(source, gain and (gain**2).summable, "the squares of the steps must have a finite sum", remedy),
        *step_constant(source, step, steps),
    ]


def step_constant(source: str, step: Sequence, steps: int) -> list[Finding]:
    """No formula shows whether its constant suits the problem. For c / k, that decides the rate itself."""
    gain, total = order_of(step), float(step.unchecked(1, _EXAMINED if steps == 1 else min(steps, _EXAMINED)).sum())
    if gain and gain.power is not None and math.isclose(gain.power, -1):
        proviso = f"a step of {gain.coefficient:.3g} / k has the full rate only if the least curvature is above "
        return [Finding.of(source, None, f"{proviso}{0.5 / gain.coefficient:.3g}", "step: auto, which measures it")]
    if total < _SHORT_REACH:
        proviso = f"the steps add up to {total:.3g}, so x gets near the optimum only if the curvature is well above "
        return [Finding.of(source, None, f"{proviso}{1 / total:.3g}", "step: auto, which measures it")]
    return []


def vanishing_bias(perturbation: Sequence) -> list[Finding]:
    if perturbation.is_auto:
        return []
    width, requirement = order_of(perturbation), "the perturbation must vanish, or its bias stays"
    return [
        Finding.of("Kiefer-Wolfowitz", width and width.trend < 0, requirement, "perturbation: 1 / k^(1/6), or auto")
    ]


def perturbation_conditions(step: Sequence, perturbation: Sequence, runs: Sequence, common: bool) -> list[Finding]:
    if perturbation.is_auto:
        return []
    gain, width, size = order_of(step), order_of(perturbation), order_of(runs)
    remedy = "step: 1 / k with perturbation: 1 / k^(1/6)"
    findings = vanishing_bias(perturbation)
    if not (common or step.is_auto):
        bounded = gain and width and size and ((gain / width) ** 2 / size).summable
        findings.append(
            Finding.of("Kiefer-Wolfowitz", bounded, "(step / perturbation)^2 / runs must have a finite sum", remedy)
        )
    return findings


def budget_conditions(outer: Sequence, inner: Sequence, fixed: bool) -> list[Finding]:
    if fixed:
        requirement = "each step needs a new and larger sample, or that sample's error stays"
        return [Finding.of("Theorem 3.14", False, requirement, "sample: fresh")]
    findings = []
    for sequence, remedy in ((outer, "outer: 100 + k / 2"), (inner, "inner: floor(outer / 10)")):
        if not sequence.is_auto:
            order, terms = order_of(sequence), sequence.unchecked(1, 1000)
            holds = False if (terms[1:] < terms[:-1]).any() else order and order.trend > 0
            requirement = f"`{sequence.key}` must grow without bound, or the nested bias stays"
            findings.append(Finding.of("Theorem 3.14", holds, requirement, remedy))
    return findings
