"""What an algorithm is: settings, and one replication written as a generator."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

from pydantic import ValidationInfo, model_validator

from simopt_cli.arrays import Array
from simopt_cli.core.simulator import Simulator
from simopt_cli.datafiles.settings import TableSettings
from simopt_cli.inputs.source import Input
from simopt_cli.objective.risk import Risk
from simopt_cli.objective.statement import Statement
from simopt_cli.settings.budget import Budget
from simopt_cli.settings.fields import Settings, scope_of
from simopt_cli.settings.sequences import read_sequence, sequences_of
from simopt_cli.space.region import Region
from simopt_cli.stats.estimate import Estimate, from_shares, grouped
from simopt_cli.theory.finding import Finding

DESIGNS = 20


@dataclass(frozen=True)
class Front:
    """The designs of a trade-off. Each has a row of decisions, and one of the losses that are expected of it."""

    points: Array
    losses: Array


@dataclass(slots=True)
class Answer:
    """What an algorithm would return if it were stopped after `step` steps.

    An array named `x` is recorded as x_1, x_2 and so on, so it must not be changed after it is yielded.
    """

    step: int
    quantities: dict[str, Any]
    stderr: dict[str, Any] = field(default_factory=dict)
    # The algorithm has converged, and this answer stands for every later checkpoint.
    final: bool = False
    # The simulator calls behind this answer, if it is yielded later than it was reached.
    calls: int | None = None
    # JSON from which a streaming algorithm can continue.
    state: Any = None
    # By quantity: what each group of runs adds to its error, by which cells on the same runs are compared in pairs.
    shares: dict[str, Array] = field(default_factory=dict)
    # By quantity: the likely size of its bias, which replications do not average out. It is added to `stderr`.
    biases: dict[str, Any] = field(default_factory=dict)
    # By quantity: all that is known of its error, where a standard error alone would not give its interval.
    estimates: dict[str, Estimate] = field(default_factory=dict)
    # With several objectives, this stands in for `x`.
    front: Front | None = None


def add_estimates(answer: Answer, estimates: dict[str, Estimate]) -> Answer:
    for name, estimate in estimates.items():
        answer.quantities[name], answer.stderr[name] = estimate.value, estimate.stderr
        answer.estimates[name] = grouped(estimate)
    return answer


def estimate_in(answer: Answer, name: str) -> Estimate:
    """A quantity with no standard error is exact."""
    if name in answer.estimates:
        return answer.estimates[name]
    value, stderr = answer.quantities.get(name, math.nan), answer.stderr.get(name, 0.0)
    return from_shares(value, answer.shares[name], stderr) if name in answer.shares else Estimate(value, stderr)


@dataclass(frozen=True)
class Setup:
    """What may be known of a cell before it runs."""

    budget: Budget
    offers: frozenset[str]
    region: Region | None
    inputs: dict[str, Input]
    statement: Statement | None = None

    @property
    def dimension(self) -> int:
        return 0 if self.region is None else len(self.region.low)

    @property
    def steps(self) -> int:
        """The number of steps that is sure to be taken."""
        return 1 if self.budget.in_simulations else self.budget.last


class Algorithm(Settings):
    # What one unit of `budget` is.
    unit: ClassVar[str] = "iterations"
    default_budget: ClassVar[Any] = 1000
    # It answers with a solution `x`; otherwise with estimates at the problem's x.
    solves: ClassVar[bool] = True
    # What it can do beyond real decisions in a box, out of DEMANDS and LINEAR in objective/statement.py.
    honours: ClassVar[frozenset[str]] = frozenset()
    # It works on the problem's own x, with the fixed decisions in it and no logarithms taken.
    sees_all_decisions: ClassVar[bool] = False
    # It answers for the decisions' whole ranges, so there is no one point to score.
    spans_bounds: ClassVar[bool] = False
    # False if it runs the problem's code itself, so that its calls can be neither spread nor journalled.
    asks_for_runs: ClassVar[bool] = True
    # It reads its data epoch by epoch, and can continue from an answer's `state`.
    streams_data: ClassVar[bool] = False
    # The quantities of which it states a probability, or `selection`. `make coverage` tests each.
    promises: ClassVar[frozenset[str]] = frozenset()
    # These have no effect, but plug-ins may set them.
    may_use_gradients: ClassVar[bool] = True
    keeps_a_margin: ClassVar[bool] = False

    def run(self, sim: Simulator, budget: Budget) -> Iterator[Answer]:
        """Yields the current answer after every step, or at least at every checkpoint."""
        raise NotImplementedError

    def needs(self) -> list[set[str]]:
        """The problem must offer one capability out of each set."""
        return [{"outputs"}]

    @property
    def plans_ahead(self) -> bool:
        """Whether each checkpoint needs a run of its own. A formula that names `budget` implies it."""
        return False

    @property
    def takes_gradients_on_trust(self) -> bool:
        """It uses or reports a model's own gradient without testing it, so a trial does that."""
        return getattr(self, "gradient", None) == "pathwise"

    @property
    def earlier_tables(self) -> list[TableSettings] | None:
        """Where the runs are that it is to learn from; None if it cannot."""
        return None

    @property
    def most_designs(self) -> int:
        """In the front that it answers several objectives with."""
        return DESIGNS

    @property
    def event_text(self) -> str | None:
        """The formula of its key `event`. It finds that in the statement's criteria."""
        return None

    def measure(self, sign: float) -> Risk | None:
        """The risk measure that it optimises or estimates, if any. `sign` is -1 on a problem that maximises."""
        return None

    def check(self, setup: Setup) -> None:
        """Raises SettingError if this cell cannot run."""
        for sequence in sequences_of(self).values():
            sequence.check(setup.steps)

    def advice(self, setup: Setup) -> list[Finding]:
        """What theory says of the sequences."""
        return []

    def calls(self, setup: Setup) -> float | None:
        """Roughly how many simulator calls one replication makes, for a budget in steps."""
        return None

    def fixed_auto(self) -> dict[str, Any]:
        """What `auto` means for those sequences that need no simulation to be chosen."""
        return {}

    def named_numbers(self) -> dict[str, float]:
        """The keys that a sequence may name beside its sibling sequences."""
        return {key: value for key, value in self if type(value) in (int, float)}

    @model_validator(mode="after")
    def _bind_sequences(self, info: ValidationInfo) -> Self:
        scope, sequences = scope_of(info), sequences_of(self)
        for key, raw in self.fixed_auto().items():
            if sequences[key].is_auto:
                chosen = read_sequence(key, raw, scope)
                sequences[key].formula, sequences[key].start = chosen.formula, chosen.start
        for sequence in sequences.values():
            sequence.bind(scope, sequences, self.named_numbers())
        return self
