import pytest
from support import cell_of

GEOMETRIC = "sample_size: {start: 1, next: ceil(1.1 * previous)}"
POWER = "sample_size: {start: 2, next: ceil(previous^1.1)}"
BALANCED = "tolerance: 0.1 / sqrt(sample_size)"
PROBLEMS = {"retrospective": "analytic_center", "streaming_sa": "mm1c", "bayesian_risk": "quadratic"}


def findings(name, keys):
    return cell_of(f"problem: {PROBLEMS.get(name, 'sine')}\nalgorithm: {{name: {name}, {keys}}}\nbudget: 3").findings


@pytest.mark.parametrize(
    ("name", "keys", "broken"),
    [
        ("retrospective", f"{GEOMETRIC}, {BALANCED}", []),
        ("retrospective", f"sample_size: 2^k, {BALANCED}", []),
        ("retrospective", f"{POWER}, {BALANCED}", []),
        ("retrospective", f"{POWER}, {BALANCED}, solver: gradient_descent", ["C.1"]),
        ("retrospective", f"sample_size: k^3, {BALANCED}", ["C.2", "C.3"]),
        ("retrospective", f"{GEOMETRIC}, tolerance: sample_size^(-1/4)", ["C.2", "Theorems 7-8"]),
        ("iterative_fd", "step: min(1 / k, 1), perturbation: 2 / (k + 5)^(1/6)", []),
        ("iterative_fd", "step: 1 / k, perturbation: 1 / k^(1/6), scheme: forward", ["Theorem 2"]),
        ("iterative_fd", "step: 0.2 / k, perturbation: 1 / k^(1/6)", ["Theorem 2"]),
        ("iterative_fd", "step: 1 / k, perturbation: 1 / sqrt(k)", ["Theorem 1"]),
        ("iterative_fd", "step: 1 / k, perturbation: 0.1", ["Theorem 1"]),
        ("fixed_fd", "perturbation: 1 / budget^(1/6)", []),
        ("fixed_fd", "perturbation: 1 / budget", ["Section 1"]),
        ("streaming_sa", "step: 1 / sqrt(k)", ["Proposition 1"]),
        ("streaming_sa", "steps_per_epoch: 5 * k^2", ["(8)"]),
        ("streaming_sa", "steps_per_epoch: 0", ["(9)"]),
        ("streaming_sa", "restart: true", ["Lemma 1"]),
        ("bayesian_risk", "step: 20 / (100 + k)^0.8, outer: 100 + floor(k / 2), inner: floor(outer / 10)", []),
        ("bayesian_risk", "step: 1 / sqrt(k)", ["Theorem 3.14"]),
        ("bayesian_risk", "step: 1 / k^2", ["Theorem 3.14"]),
        ("bayesian_risk", "outer: 100, inner: 20", ["Theorem 3.14"] * 2),
    ],
)
def test_broken_conditions_are_named_with_a_remedy(name, keys, broken):
    found = findings(name, keys)
    assert [finding.condition for finding in found if finding.status != "met"] == broken
    assert all(finding.status == "broken" and finding.remedy for finding in found if finding.status != "met")


@pytest.mark.parametrize("keys", ["step: [1, 0.5, 0.3], perturbation: 1", "step: (2 + sin(k)) / k, perturbation: 1"])
def test_it_says_when_it_cannot_tell(keys):
    assert {finding.status for finding in findings("iterative_fd", keys)} == {"cannot tell"}


@pytest.mark.parametrize(
    ("config", "condition", "statuses"),
    [
        ("mm1c\nalgorithm: {name: streaming_sa, step: 1 / (1000 * k)}", "Proposition 1", {"cannot tell"}),
        ("mm1c\nalgorithm: {name: streaming_sa, gradient: central, perturbation: 0.1}", "Kiefer-Wolfowitz", {"broken"}),
        (
            "quadratic\nalgorithm: {name: bayesian_risk, gradient: forward, perturbation: 0.5}",
            "Kiefer-Wolfowitz",
            {"broken"},
        ),
        ("mm1c\nalgorithm: {name: streaming_sa, steps_per_epoch: ceil(1000 / k^0.5)}", "(8)", {"broken"}),
        (
            "mm1c\nalgorithm: {name: streaming_sa, restart: true, steps_per_epoch: 30 * k}",
            "Lemma 1",
            {"met"},
        ),
        ("mm1c\nalgorithm: {name: streaming_sa, restart: true, steps_per_epoch: 30}", "Lemma 1", {"broken"}),
    ],
)
def test_constants_first_terms_and_perturbations_count(config, condition, statuses):
    assert {one.status for one in cell_of(f"problem: {config}").findings if one.condition == condition} == statuses
