"""The indices of every response from the runs so far, with what is wrong with them."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from simopt_cli.algorithms.sensitivity.effects import Effects, effects_of
from simopt_cli.algorithms.sensitivity.expansion import Expansion
from simopt_cli.algorithms.sensitivity.indices import Indices, bounded
from simopt_cli.algorithms.sensitivity.sample import OBJECTIVE, Sample
from simopt_cli.arrays import Array
from simopt_cli.core.runs import output_name
from simopt_cli.stats.estimate import Estimate
from simopt_cli.stats.statistics import Quantile
from simopt_cli.stats.tails import rests_on_few_runs

# The least points for a fit; and the outputs that the report is about, where there is no objective.
_FEWEST_POINTS, _DRAWN = 16, 4
# Beyond these shares, missing values void the intervals, and what the fitted model misses is warned of.
_MOST_MISSING, _MOST_MISSED = 0.01, 0.1
# And beyond this width, an interval says little.
_WIDEST = 0.5
# The halves of a block never give the same quantile of a continuous output.
_MOST_TIES = 0.02
_MISSING = "some runs failed or gave no number for {}; the fitted model stands in for them"
_VOID = f"{_MISSING}. Those are too many for any interval; narrow the bounds to where the model works"
_MISSED = (
    f"on runs that it has not seen, the fitted model misses over {_MOST_MISSED:.0%} of the variance of {{}}. The "
    "intervals are wider by that much; raise the budget"
)
_FEW_RUNS = (
    "a few extreme runs decide the variance of {}, so the intervals may be too narrow; narrow the bounds, or raise "
    "the budget"
)
_STEPS = (
    "{} takes a quantile among equal runs, so it moves in steps. A block of runs blurs those, and the intervals may "
    "miss; study a probability or a CVaR instead"
)
_VAGUE = "the intervals of {} are too wide to rank the decisions; raise the budget"
_NO_EFFECT = "the runs cannot tell any decision's effect on {} from noise; raise the budget, or widen the bounds"


def quantity(response: str, index: str) -> str:
    return index if response == OBJECTIVE else f"{response}_{index}"


def _varies(values: Array) -> bool:
    return len(values) >= _FEWEST_POINTS and bool(np.nanstd(values) > 1e-13 * np.nanmax(np.abs(values)))


def _allowing_for_bias(share: Estimate, halved: Estimate) -> Estimate:
    """Where a quantile jumps, the bias of a block's estimate falls only with the root of its runs."""
    bias = (halved.value - share.value) / (2**0.5 - 1)
    margins = np.array([min(-bias, 0), max(-bias, 0)])
    return replace(share, limits=lambda tail: tuple(np.clip(share.interval(tail) + margins, 0, 1)))


class Analysis:
    def __init__(self, sample: Sample) -> None:
        self.sample, self.estimates, self.effects = sample, dict[str, Estimate](), dict[str, Effects]()
        # The responses that each warning is about.
        self.faults: dict[str, dict[str, None]] = defaultdict(dict)
        # The largest share of a fit's residuals that is noise. If it is large, a second run tells as much as a first.
        self.noise_of_residuals = 0.0
        criteria = sample.sim.statement.criteria
        objectives = {output_name(one.text) if criteria.traded else OBJECTIVE: one for one in criteria.objectives}
        chief = [*objectives] or ([OBJECTIVE] if OBJECTIVE in sample.responses else sample.responses[:_DRAWN])
        for response in sample.responses:
            objective = objectives.get(response)
            self._add(response, objective.text if objective else response, response in chief)
            if objective:
                self.effects[response]["formula"] = objective.text
                has_ties = sample.ties[response] > _MOST_TIES * len(sample) and sample.repeated > 0
                if has_ties and any(isinstance(one.statistic, Quantile) for one in objective.terms):
                    self.faults[_STEPS][objective.text] = None

    def _add(self, response: str, name: str, is_chief: bool) -> None:
        factors, (shares, values, missing) = self.sample.factors, self.sample.of(response)
        names = [f"{index}_{one.coordinate.name}" for index in ("first_order", "total") for one in factors]
        found, effects = [bounded(0.0)] * (len(names) + 1), Effects(is_chief=is_chief, missed=0.0, has_effects=False)
        is_vague = False
        if _varies(values):
            indices = Indices(expansion := Expansion.of(factors, shares, values))
            found = indices.of_factors()
            if is_chief and self.sample.block > 1 and _varies((halved := self.sample.of(response, halved=True))[1]):
                found = [*map(_allowing_for_bias, found, Indices(Expansion.of(factors, *halved[:2])).of_factors())]
            is_vague = indices.has_effects and max(np.ptp(one.interval()) for one in found) > _WIDEST
            found.append(indices.noise_share(self.sample.block))
            effects = effects_of(indices, is_chief)
            if is_chief:
                self.noise_of_residuals = max(self.noise_of_residuals, expansion.noise_of_residuals)
            if rests_on_few_runs((values[:, 0] - expansion.level) ** 2) and is_chief:
                self.faults[_FEW_RUNS][name] = None
        if missing > _MOST_MISSING:
            found = [bounded(one.value) for one in found]
        faults = {
            _VOID if missing > _MOST_MISSING else _MISSING: missing > 0,
            _MISSED: effects["missed"] > _MOST_MISSED,
            _VAGUE: is_chief and is_vague and effects["missed"] <= _MOST_MISSED,
            _NO_EFFECT: is_chief and not effects["has_effects"],
        }
        for text in filter(faults.get, faults):
            self.faults[text][name] = None
        self.effects[response] = effects
        self.estimates |= {
            quantity(response, index): one for index, one in zip([*names, "noise_share"], found, strict=True)
        }
