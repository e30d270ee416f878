"""The keys and sample sizes of a nested estimate: `outer` draws from the posterior, `inner` runs for each."""

import math
from typing import Any, Literal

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
        None, "Remove the leading bias of VaR and CVaR; by default, for CVaR if `inner` is auto."
    )
    sample: Literal["fresh", "fixed"] = setting(
        "fresh", "New random numbers for each estimate, or one set for all (SAA)."
    )

    @property
    def draws_per_tail_point(self) -> float:
        """How many draws put one into the part of the posterior that decides the measure."""
        measure = self.measure(1)
        return round(1 / (1 - self.level), 6) if measure and measure.tail else 4

    def fixed_auto(self) -> dict[str, Any]:
        return {"outer": f"ceil(2.5 + k / 4) * 2 * {self.draws_per_tail_point:g}"}

    def check(self, setup: Setup) -> None:
        super().check(setup)
        for sequence in (self.outer, self.inner):
            if self.risk == "mean_variance" and not sequence.is_auto and sequence.at(1) < 2:
                raise SettingError(sequence.key, "mean_variance needs at least 2")
        last = 1 if self.sample == "fixed" else min(setup.steps, 10_000)
        size = self.outer.at(last) * self.batches.at(last) * (1 if self.inner.is_auto else self.inner.at(last))
        if size > limits.BATCH:
            raise SettingError(
                "outer", f"{size:,.0f} runs in one estimate at k = {last} pass the limit of {limits.BATCH:,}"
            )

    def nested_calls(self, steps: int) -> float | None:
        if self.inner.is_auto:
            return None
        if self.sample == "fixed":
            return steps * self.outer.at(1) * self.inner.at(1) * self.batches.at(1)
        return self.outer.total(steps, self.inner, self.batches)


class NestedSamples:
    """`inner: auto` keeps the noise of an inner mean a shrinking share of the spread that the posterior causes."""

    def __init__(self, settings: NestedSettings, sim: Simulator, usual_inner: int | None = None) -> None:
        """With a `usual_inner`, that is what `auto` means."""
        self.settings, self.sim, self.usual_inner = settings, sim, usual_inner
        self.fixed: Sample | None = None
        self.within = self.between = 0.0

    def draw(self, k: int) -> Sample:
        if self.fixed:
            return self.fixed
        settings, sim = self.settings, self.sim
        outer, batches = int(settings.outer.at(k)), int(settings.batches.at(k))
        inner = self._inner(k, outer * batches) if settings.inner.is_auto else int(settings.inner.at(k))
        if settings.risk == "plug_in":
            sample = Sample(outer * inner * batches, for_all_rows(sim.data.estimate))
        else:
            sample = Sample(inner, sim.data.draw(outer * batches, sim.rng), None, batches, self._jackknife())
        if settings.sample == "fixed":
            self.fixed = sample = sample.pinned(sim)
        return sample

    def _jackknife(self) -> bool:
        settings = self.settings
        is_tuned = settings.jackknife is None and settings.inner.is_auto and not self.usual_inner
        if is_tuned and settings.risk in ("cvar", "mean_cvar"):
            self.sim.choose("jackknife", True)
            return True
        return bool(settings.jackknife)

    def _inner(self, k: int, rows: int) -> int:
        if self.usual_inner:
            return self.usual_inner
        if self.settings.risk in ("plug_in", "expectation"):  # unbiased for any inner size
            return 1
        ratio = self.within / self.between if self.between > 0 else math.inf
        wanted = 2 * ratio * math.sqrt(k)
        fewest, most = 1 + k**0.25, min(10 + 4 * k, max(limits.BATCH // rows, 2))
        inner = math.ceil(min(max(wanted, fewest), most))
        self.sim.choose("inner", f"ceil({inner / math.sqrt(k):.3g} * sqrt(k))")
        return inner

    def observe(self, values: Array | None, k: int) -> None:
        if values is not None and self.settings.inner.is_auto and min(values.shape) > 1:
            within = float(values.var(axis=1, ddof=1).mean())
            between = float(values.mean(axis=1).var(ddof=1)) - within / values.shape[1]
            # In shares of the total, which changes by orders of magnitude on the way to the optimum.
            total, weight = within + abs(between) or 1.0, 4 / (k + 3)
            self.within += weight * (within / total - self.within)
            self.between += weight * (between / total - self.between)

    def summary(self) -> dict[str, Any]:
        """What the answer says of the inputs: the MLE that it used, or the diagnostics of the posterior's chains."""
        return as_quantities(self.sim.data.estimate) if self.settings.risk == "plug_in" else self.sim.data.diagnostics
