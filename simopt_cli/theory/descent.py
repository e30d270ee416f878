"""The classical conditions on stochastic approximation, and Theorem 3.14 of Cakmak, Wu and Zhou."""

from simopt_cli.settings.sequences import Sequence
from simopt_cli.theory.finding import Finding
from simopt_cli.theory.orders import order_of


def step_conditions(source: str, step: Sequence) -> list[Finding]:
    if step.is_auto:
        return []
    gain, remedy = order_of(step), "step: 1 / (10 + k)^0.8, or auto"
    return [
        Finding.of(source, gain and not gain.summable, "the steps must sum to infinity", remedy),
        Finding.of(source, gain and (gain**2).summable, "the squares of the steps must have a finite sum", remedy),
    ]


def perturbation_conditions(step: Sequence, perturbation: Sequence, runs: Sequence, common: bool) -> list[Finding]:
    if perturbation.is_auto:
        return []
    gain, width, size = order_of(step), order_of(perturbation), order_of(runs)
    remedy = "step: 1 / k with perturbation: 1 / k^(1/6)"
    findings = [
        Finding.of(
            "Kiefer-Wolfowitz", width and width.trend < 0, "the perturbation must vanish, or its bias stays", remedy
        )
    ]
    if not (common or step.is_auto):
        bounded = gain and width and size and ((gain / width) ** 2 / size).summable
        findings.append(
            Finding.of("Kiefer-Wolfowitz", bounded, "(step / perturbation)^2 / runs must have a finite sum", remedy)
        )
    return findings


def budget_conditions(outer: Sequence, inner: Sequence, fixed: bool) -> list[Finding]:
    if fixed:
        return [
            Finding.of(
                "Theorem 3.14",
                False,
                "each step needs a new and larger sample, or that sample's error stays",
                "sample: fresh",
            )
        ]
    findings = []
    for sequence, remedy in ((outer, "outer: 100 + k / 2"), (inner, "inner: floor(outer / 10)")):
        if not sequence.is_auto:
            order, terms = order_of(sequence), sequence.unchecked(1, 1000)
            holds = False if (terms[1:] < terms[:-1]).any() else order and order.trend > 0
            findings.append(
                Finding.of(
                    "Theorem 3.14", holds, f"`{sequence.key}` must grow without bound, or the nested bias stays", remedy
                )
            )
    return findings
