"""The theory of Song and Shanbhag: Lemma 1 and conditions (8) and (9), with S_k = M_1 + ... + M_k.

One alpha must give both (1 + S_k)^(1 + alpha) <= N_k^2 / n_(k+1) and a finite sum of S_k^-alpha. In the long run there
is one just if S_k stays below a power of N_k that is less than 1.
"""

import math
from dataclasses import dataclass

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.settings.sequences import Sequence
from simopt_cli.theory.descent import step_constant
from simopt_cli.theory.finding import Finding
from simopt_cli.theory.orders import K, Order, order_of

_REMARK = "steps_per_epoch: auto, which is Remark 1"


@dataclass(frozen=True)
class Stream:
    """How one input's data arrive."""

    # n_k, or None where a column of the file gives the epochs.
    batch: Sequence | None
    # N_1, N_2, ... over the start of the run.
    totals: list[int]


def continued(step: Sequence, effort: Sequence, inputs: list[Stream]) -> list[Finding]:
    """Proposition 1."""
    data, observations = _order_of_data(inputs), _observations(inputs)
    enough: bool | None
    if effort.is_auto:
        work, enough, done = data and data**0.5, True, np.ceil(np.sqrt(observations)) - 1
    else:
        each, done = order_of(effort), effort.terms(1, len(observations)).cumsum()
        work = each and each.partial_sums()
        enough = bool((observations <= (1 + done) ** 2).all()) and data and work and (work / data**0.5).trend >= 0
    slow = data and work and (work / data**0.999).trend < 0
    first = Finding.of(
        "(8)", slow, "the total of steps must grow more slowly than a power below 1 of the data", _REMARK
    )
    # Where a step has been taken, some alpha above 0 must fit.
    too_many = np.flatnonzero(((1 + done[:-1]) * np.diff(observations) >= observations[:-1] ** 2) & (done[:-1] > 0))
    if slow is not False and len(too_many):
        requirement = f"1 + the total of steps must stay below N_k^2 / n_(k+1), which fails at k = {too_many[0] + 1}"
        first = Finding.of("(8)", False, requirement, "fewer steps in the first epochs, or a larger first batch")
    second = "1 + the total of steps must reach the square root of the number of observations"
    return [first, Finding.of("(9)", enough, second, _REMARK), *_harmonic("Proposition 1", step)]


def restarted(step: Sequence, effort: Sequence, inputs: list[Stream]) -> list[Finding]:
    """Lemma 1, which has the same rate at the price of far more steps."""
    data, observations, each = _order_of_data(inputs), _observations(inputs), order_of(effort)
    so_far = not effort.is_auto and bool((effort.terms(1, len(observations)) ** 2 >= observations).all())
    enough = so_far and data and each and (each / data**0.5).trend >= 0
    requirement = "restarted steps have the full rate only with sqrt(observations) of them in every epoch"
    return [Finding.of("Lemma 1", enough, requirement, "restart: false"), *_harmonic("Lemma 1", step)]


def _harmonic(source: str, step: Sequence) -> list[Finding]:
    if step.is_auto:
        return []
    gain = order_of(step)
    if gain and gain.power is not None and math.isclose(gain.power, -1):
        return step_constant(source, step, 1)
    return [
        Finding.of(source, gain and False, "the step must be 1 / (mu k), where mu is the least curvature", "step: auto")
    ]


def _order_of_data(inputs: list[Stream]) -> Order | None:
    """Of the input that grows most slowly."""
    batches = [stream.batch and order_of(stream.batch) for stream in inputs]
    totals = [batch.partial_sums() for batch in batches if batch and batch.leading <= K]
    if len(totals) < len(inputs):
        return None
    return min(totals, key=lambda total: (total.leading, total.of(total.leading)))


def _observations(inputs: list[Stream]) -> Array:
    return np.array([min(counts) for counts in zip(*(stream.totals for stream in inputs), strict=False)], dtype=float)
