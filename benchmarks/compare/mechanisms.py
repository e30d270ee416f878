"""The mechanisms of `auto`, how each is switched off, and the problems that it is for."""

from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any
from unittest import mock

from simopt_cli.algorithms.search import acquisition
from simopt_cli.algorithms.search.model import kernels
from simopt_cli.algorithms.search.subproblem import Subproblem

_NEVER = 1e30
_TERMS, _CHOOSE, _BEST_OF = kernels.terms, acquisition.choose, Subproblem.best_of


@dataclass(frozen=True)
class Mechanism:
    name: str
    instead: str
    # By their names below simopt_cli.algorithms.search.
    patches: dict[str, Any]
    problems: str = ""

    def switched_off(self) -> ExitStack:
        stack = ExitStack()
        for name, value in self.patches.items():
            stack.enter_context(mock.patch(f"simopt_cli.algorithms.search.{name}", value))
        return stack


def _without(*names: str) -> dict[str, Any]:
    return {
        "model.kernels.terms": lambda *both, **how: {k: v for k, v in _TERMS(*both, **how).items() if k not in names}
    }


def _incautious(problem: Subproblem, points: Any, caution: float = 0) -> Any:
    return _BEST_OF(problem, points, caution=0)


_LOSSES, _STEEP = "guard-1 speeding-2 rare-loss-2", "steep-2 valley-2 branin-2"
_CONSTRAINED, _MULTIPLIED = "shelf-1 holdings-4 wards-3 discs-3", "coco-sphere-gauss-5 coco-steps-gauss-3 lognormal-6"
_SHORT = "tilted-4 valley-2 lopsided-2 fleet-short-4"
MECHANISMS = [
    Mechanism("design", "4 first points", {"search.FIRST_POINTS": 4}, "forrester-1 ackley-3 branin-2"),
    Mechanism("global steps", "none", {"search.FIRST_WAIT": _NEVER}, "wells-2 tang-3 fleet-4"),
    Mechanism("race", "any rival wins", {"search.LEAD": -_NEVER}, "near-its-best-3 guard-1 speeding-2"),
    Mechanism("lost record", "never raced", {"search.RECORD": _NEVER}, "market-2 ackley-3"),
    Mechanism("confirmation", "none", {"search.CONFIRMING": 0}, _CONSTRAINED),
    Mechanism("way back", "none", {"confirmation.WAY_BACK": (0,)}, _CONSTRAINED),
    Mechanism(
        "margin", "none", {"subproblem.MARGIN": 1e-9, "confirmation.MARGIN": 1, "confirmation.AIM": 1}, _CONSTRAINED
    ),
    Mechanism("failures", "moves ignore them", {"subproblem.FAILING": _NEVER}, "failures-3 penalty-2"),
    Mechanism("penalties", "ordinary values", {"extremes.PENALTY_RATIO": _NEVER}, "penalty-2"),
    Mechanism("events", "ordinary values", {"extremes.EXTREME": _NEVER}, _LOSSES),
    Mechanism("near pairs", "all at one distance", {"design.NEAREST": 1.8}, "valley-2 fine-2 kinks-4 market-2"),
    Mechanism("trades", "one change at a time", {"design.MOST_TRADES": 0}, "loads-8 echelons-3 trench-3"),
    Mechanism("choice of points", "random pairs", {"local.CHOSEN": 0}, "penalty-2 projects-14 plant-5"),
    Mechanism("seeds", "one for a batch", {"acquisition.choose": lambda *given: (_CHOOSE(*given)[0], 0)}, _CONSTRAINED),
    Mechanism("early batches", "full ones", {"sampler.EARLY": 0}, _SHORT),
    Mechanism("memory", "50 observations", {"sampler.MEMORY": 50}, "price-2 kinks-4 few-matter-8"),
    Mechanism("turnover", "one run at a point", {"sampler.TURNOVER": 0}, "price-2 kinks-4"),
    Mechanism("caution", "none", {"subproblem.Subproblem.best_of": _incautious}, "near-its-best-3 guard-1"),
    Mechanism("rise", "1 noise", {"local.RISE": 1}, _SHORT),
    Mechanism("tight constraints", "the loss's noise alone", {"local.TIGHT": -_NEVER}, "area-2 holdings-4"),
    Mechanism("shape", "a fixed region", {"trust_region.PACE": 0}, _SHORT),
    Mechanism("reach", "half a radius", {"subproblem.REACH": 0.5}, _SHORT),
    Mechanism("widest", "the whole range", {"trust_region.WIDEST": 1}, "price-2 plateau-2 ackley-3"),
    Mechanism("lattice", "no least spread", {"trust_region.LATTICE": 1e-3}, "fleet-4 coco-mixed-rosenbrock-5"),
    Mechanism("fences", "moves reach the bounds", {"trust_region.TOWARD_BOUND": 1}, "servers-3 price-2"),
    Mechanism("rounds", "always one", {"model.surrogate.ONE_ROUND": 1}, "cancelling-4 lopsided-2 valley-2"),
    Mechanism("far term", "none", {"model.variance_components.MOST_FAR": 1e-10}, "cancelling-4 fine-2"),
    Mechanism("prior", "a hundredth", {"model.variance_components.PRIOR": 0.004}, "price-2 few-matter-8 plans-25"),
    Mechanism(
        "smooth terms",
        "a quadratic",
        {"model.kernels.WIDE": 0, "model.kernels.NARROW": 1e-9},
        "wells-2 ackley-3 kinks-4",
    ),
    Mechanism("assignment term", "none", _without("together"), "loads-8 crews-6"),
    Mechanism("growth", "even noise", {"model.noise.MOST_VARIATION": 0}, _MULTIPLIED),
    Mechanism("walls", "full weight", {"model.noise.WALL_ERROR": 0}, _STEEP),
]
