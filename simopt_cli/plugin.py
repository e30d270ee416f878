"""All that a package needs to add a problem or an algorithm; docs/architecture.md shows how."""

from simopt_cli.core.algorithm import Algorithm, Answer
from simopt_cli.core.model import Model
from simopt_cli.core.problem import Truth
from simopt_cli.core.runs import Outputs, Request
from simopt_cli.core.simulator import Simulator
from simopt_cli.settings.budget import Budget
from simopt_cli.settings.fields import Count, Number, Positive, Vector, setting
from simopt_cli.settings.sequences import PositiveSequence, SizeSequence
from simopt_cli.space.decisions import Decisions

__all__ = [
    "Algorithm",
    "Answer",
    "Budget",
    "Count",
    "Decisions",
    "Model",
    "Number",
    "Outputs",
    "Positive",
    "PositiveSequence",
    "Request",
    "Simulator",
    "SizeSequence",
    "Truth",
    "Vector",
    "setting",
]
