"""All that a package needs to add a problem or an algorithm; docs/architecture.md shows how."""

from simopt_cli.algorithms.base import Algorithm, Answer
from simopt_cli.config.budget import Budget
from simopt_cli.config.fields import Count, Number, Positive, Vector, setting
from simopt_cli.config.sequences import PositiveSequence, SizeSequence
from simopt_cli.engine.simulator import Simulator
from simopt_cli.problems.base import Model, Outputs, Request, Truth

__all__ = [
    "Algorithm",
    "Answer",
    "Budget",
    "Count",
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
