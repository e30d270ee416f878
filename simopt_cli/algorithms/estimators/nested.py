"""The keys and sample sizes of a nested estimate: `outer` draws from the posterior, `inner` runs for each."""

from typing import Any, Literal

import numpy as np

from simopt_cli import limits
from simopt_cli.algorithms.estimators.gradients import Sample
from simopt_cli.arrays import Array, for_all_rows
from simopt_cli.core.algorithm import Algorithm, Setup
from simopt_cli.core.simulator import Simulator
from simopt_cli.errors import SettingError
from simopt_cli.inputs.input_data import as_quantities
from simopt_cli.objective.risk import Risk, RiskName
from simopt_cli.settings.fields import NonNegative, Number, setting
from simopt_cli.settings.sequences import SizeSequence

_STEPS_COUNTED = 10_000


class RiskSettings(Algorithm):
    risk: RiskName | None = setting(None, "Optimise this measure over the inputs' posterior, not the mean output.")
    level: Number = setting(0.9, "alpha, for VaR and CVaR.", gt=0, lt=1)
    weight: NonNegative = setting(0.5, "Of the variance in mean_variance; of the tail in mean_var and mean_cvar.")

    def measure(self, sign: float) -> Risk | None:
        return Risk(self.risk, self.level, self.weight, sign) if self.risk else None

    def needs(self) -> list[set[str]]:
        return [*super().needs(), *([{"inputs"}] if self.risk else [])]

    def check(self, setup: Setup) -> None:
        super().check(setup)
        if self.risk in ("mean_var", "mean_cvar") and self.weight > 1:
            raise SettingError("weight", "must be between 0 and 1 in a mixture")
        for name, source in setup.inputs.items() if self.risk else ():
            if source.observations is None and not source.settings.size:
                raise SettingError("risk", f"needs data: give inputs.{name} `data`, or the `size` of a synthetic set")


class NestedSettings(RiskSettings):
    outer: SizeSequence = setting("auto", "n_k, the draws from the posterior.")
    inner: SizeSequence = setting("auto", "m_k, the runs for each draw.")
    batches: SizeSequence = setting(1, "Independent nested estimates to average, as in the batched VaR estimator.")
    jackknife: bool | None = setting(
        None, "Remove the leading bias of VaR and CVaR by halving; `inner: auto` has its own way."
    )
    sample: Literal["fresh", "fixed"] = setting(
        "fresh", "New random numbers for each estimate, or one set for all (SAA)."
    )

    @property
    def draws_per_tail_point(self) -> float:
        """How many draws put one into the part of the posterior that decides the measure."""
        measure = self.measure(1)
        return round(1 / (1 - self.level), 6) if measure and measure.tail else 4

    def check(self, setup: Setup) -> None:
        super().check(setup)
        for sequence in (self.outer, self.inner):
            if self.risk == "mean_variance" and not sequence.is_auto and sequence.at(1) < 2:
                raise SettingError(sequence.key, "mean_variance needs at least 2")
        last = 1 if self.sample == "fixed" else min(setup.steps, _STEPS_COUNTED)
        size = self.outer.at(last) * self.batches.at(last) * (1 if self.inner.is_auto else self.inner.at(last))
        if size > limits.BATCH:
            raise SettingError(
                "outer", f"{size:,.0f} runs in one estimate at k = {last} pass the limit of {limits.BATCH:,}"
            )

    def tuned_inner(self, k: Array) -> Array:
        """What `inner: auto` means at each step."""
        raise NotImplementedError

    def nested_calls(self, steps: int) -> float:
        """Of a very long run, roughly."""
        seen = 1 if self.sample == "fixed" else min(steps, _STEPS_COUNTED)
        inner = self.tuned_inner(np.arange(1, seen + 1)) if self.inner.is_auto else self.inner.terms(1, seen)
        sizes = self.outer.terms(1, seen) * inner * self.batches.terms(1, seen)
        return float(sizes.sum() + (steps - seen) * sizes[-1])

    def shares_rows(self, method: str, is_common: bool) -> bool:
        """Whether the draws meet the same random numbers, by which a tail measure's inner bias can be removed."""
        is_tuned = self.inner.is_auto and self.jackknife is None and self.batches.at(1) == 1
        return is_tuned and bool(Risk(self.risk or "expectation").tail) and method != "spsa" and is_common


class NestedSamples:
    def __init__(self, settings: NestedSettings, sim: Simulator) -> None:
        self.settings, self.sim = settings, sim
        self.fixed: Sample | None = None

    def draw(self, k: int, averaged: bool = False) -> Sample:
        if self.fixed:
            return self.fixed
        settings, sim = self.settings, self.sim
        outer, batches = int(settings.outer.at(k)), int(settings.batches.at(k))
        inner = int(settings.tuned_inner(np.array(k)) if settings.inner.is_auto else settings.inner.at(k))
        if settings.risk == "plug_in":
            sample = Sample(outer * inner * batches, for_all_rows(sim.data.estimate), averaged=averaged)
        else:
            theta = sim.data.draw(outer * batches, sim.rng)
            sample = Sample(inner, theta, batches=batches, jackknife=bool(settings.jackknife), averaged=averaged)
        if settings.sample == "fixed":
            self.fixed = sample = sample.pinned(sim)
        return sample

    def summary(self) -> dict[str, Any]:
        """What the answer says of the inputs: the MLE that it used, or the diagnostics of the posterior's chains."""
        return as_quantities(self.sim.data.estimate) if self.settings.risk == "plug_in" else self.sim.data.diagnostics
