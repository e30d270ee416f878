"""The problems and algorithms that an experiment can name. Nothing is imported until it is asked for."""

from functools import cache
from importlib import import_module
from importlib.metadata import entry_points
from typing import Any

from simopt_cli.errors import suggest

# Name to the class, and its line in `simopt list`.
_PROBLEMS = {
    "sine": ("problems.sine:Sine", "A sine wave in Gaussian noise, with exact finite-difference errors"),
    "gaussian_event": ("problems.gaussian_event:GaussianEvent", "Your payoff on a rare event of a Gaussian vector"),
    "toy_ipa": ("problems.gaussian_event:ToyIPA", "A rare event with a parameter in the payoff"),
    "toy_lr": ("problems.gaussian_event:ToyLR", "A rare event with a parameter in the mean"),
    "basket_option": ("problems.basket_option:BasketOption", "Price and deltas of a basket call"),
    "analytic_center": ("problems.analytic_center:AnalyticCenter", "The deepest point of a random polytope"),
    "exponential_moments": ("problems.exponential_moments:ExponentialMoments", "A vector equation with a known root"),
    "mm1c": ("problems.mm1c:MM1C", "The service rate of a finite queue whose arrival rate is learnt from data"),
    "portfolio": ("problems.portfolio:Portfolio", "Mean-variance weights whose returns are learnt from data"),
    "quadratic": ("problems.quadratic:Quadratic", "A parabola with uncertain coefficients and closed-form risks"),
    "two_sided_market": ("problems.two_sided_market:TwoSidedMarket", "A platform's price, with uncertain demand"),
    "python": ("models.python:PythonModel", "Your own Python function"),
    "command": ("models.command:CommandModel", "Your own program, in any language"),
    "testbed": ("models.testbed:TestbedProblem", "A problem of the SimOpt testbed (extra: testbed)"),
}
_ALGORITHMS = {
    "auto": ("search.auto:Auto", "The default: a search for any kind of decision and constraint"),
    "iterative_fd": ("derivatives.finite_differences:IterativeFD", "Online derivatives: stop at any time"),
    "fixed_fd": ("derivatives.finite_differences:FixedFD", "One perturbation, planned for a budget"),
    "importance_sampling": ("sampling.rare_events:ImportanceSampling", "Values and gradients of rare events"),
    "rare_event": ("reliability.rare_event:RareEventSampling", "A rare event's probability in your own model"),
    "monte_carlo": ("sampling.monte_carlo:MonteCarlo", "Plain averages of every output at one point"),
    "retrospective": ("retrospective.approximation:Retrospective", "Optima and roots, on growing sample paths"),
    "stochastic_approximation": (
        "descent.stochastic_approximation:StochasticApproximation",
        "Gradient descent",
    ),
    "streaming_sa": ("descent.streaming:StreamingSA", "Stochastic approximation while input data arrive"),
    "solve_once": ("descent.streaming:SolveOnce", "The streaming baseline that only uses the first batch"),
    "bayesian_risk": ("descent.bayesian_risk:BayesianRisk", "Optimises a risk measure over the inputs' posterior"),
    "risk_sensitivity": ("derivatives.risk_sensitivity:RiskSensitivity", "A posterior risk and its gradient"),
    "select_best": ("selection.select_best:SelectBest", "The best of a finite set of alternatives"),
    "sensitivity": ("sensitivity.sobol:Sensitivity", "Which decisions matter: Sobol indices, free of the noise"),
    "lbfgs": ("baselines.scipy_optimisers:LBFGS", "SciPy's L-BFGS-B on fresh or fixed samples"),
    "nelder_mead": ("baselines.scipy_optimisers:NelderMead", "SciPy's Nelder-Mead on fresh or fixed samples"),
    "expected_improvement": ("baselines.expected_improvement:ExpectedImprovement", "Gaussian-process search"),
    "testbed_solver": ("baselines.testbed_solver:TestbedSolver", "A SimOpt solver (extra: testbed)"),
}
# `problem: {python: ...}` needs no `name`.
NAMED_BY_KEY = ("python", "command", "testbed")


@cache
def entries(kind: str) -> dict[str, tuple[str, str]]:
    """Name to ("module:Class", summary), with those that installed packages add."""
    package, own = ("simopt_cli", _PROBLEMS) if kind == "problem" else ("simopt_cli.algorithms", _ALGORITHMS)
    found = {name: (f"{package}.{target}", summary) for name, (target, summary) in own.items()}
    for point in entry_points(group=f"simopt_cli.{kind}s"):
        origin = point.dist.name if point.dist else point.module
        found.setdefault(point.name, (point.value, f"From the package {origin}"))
    return found


def load(kind: str, name: str) -> Any:
    if name not in entries(kind):
        raise ValueError(f"unknown {kind} '{name}'; {suggest(name, entries(kind))}")
    module, _, attribute = entries(kind)[name][0].partition(":")
    try:
        return getattr(import_module(module), attribute)
    except Exception as error:
        raise ValueError(f"the {kind} '{name}' failed to load from {module}: {error!r}") from error
