"""Conditions (8) and (9) of Song and Shanbhag, with S_k = M_1 + ... + M_k.

One alpha must give both (1 + S_k)^(1 + alpha) <= N_k^2 / n_(k+1) and a finite sum of S_k^-alpha. In the long run there
is one just if S_k stays below a power of N_k that is less than 1.
"""

import math
from dataclasses import dataclass

import numpy as np

from simopt_cli.settings.sequences import Sequence
from simopt_cli.theory.finding import Finding
from simopt_cli.theory.orders import K, order_of

_REMARK = "steps_per_epoch: auto, which is Remark 1"


@dataclass(frozen=True)
class Stream:
    """How one input's data arrive."""

    # n_k, or None where a column of the file gives the epochs.
    batch: Sequence | None
    # N_1, N_2, ... over the start of the run.
    totals: list[int]


def conditions(step: Sequence, effort: Sequence, restart: bool, inputs: list[Stream]) -> list[Finding]:
    batches = [stream.batch and order_of(stream.batch) for stream in inputs]
    totals = [batch.partial_sums() for batch in batches if batch and batch.leading <= K]
    data = (
        min(totals, key=lambda total: (total.leading, total.of(total.leading))) if len(totals) == len(inputs) else None
    )
    enough: bool | None
    if effort.is_auto:
        work, enough = data and data**0.5, True
    else:
        each = order_of(effort)
        work = each and each.partial_sums()
        enough = _enough_so_far(effort, inputs) and data and work and (work / data**0.5).trend >= 0
    findings = [
        Finding.of(
            "(8)",
            data and work and (work / data**0.999).trend < 0,
            "the total of steps must grow more slowly than a power below 1 of the data",
            _REMARK,
        ),
        Finding.of(
            "(9)", enough, "1 + the total of steps must reach the square root of the number of observations", _REMARK
        ),
    ]
    if restart:
        findings.append(
            Finding.of(
                "Proposition 1",
                False,
                "the rate needs steps that continue across epochs; restarted ones have only Lemma 1's bound 1 / M_k",
                "restart: false",
            )
        )
    elif not step.is_auto:
        gain = order_of(step)
        harmonic = gain and gain.power is not None and math.isclose(gain.power, -1)
        findings.append(
            Finding.of(
                "Proposition 1",
                harmonic,
                "the step must be 1 / (mu k), where mu is the least curvature",
                "step: 1 / (2 * k)",
            )
        )
    return findings


def _enough_so_far(effort: Sequence, inputs: list[Stream]) -> bool:
    ends = [stream.totals for stream in inputs]
    observations = np.array([min(counts) for counts in zip(*ends, strict=False)])
    return bool((observations <= (1 + effort.terms(1, len(observations)).cumsum()) ** 2).all())
