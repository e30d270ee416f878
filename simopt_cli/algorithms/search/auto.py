"""`auto`, the default search: its settings and its checks."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator

from simopt_cli import limits
from simopt_cli.algorithms.estimators.nested import RiskSettings
from simopt_cli.algorithms.estimators.observer import Observer, PosteriorObserver
from simopt_cli.algorithms.reliability.scenarios import Scenarios, steered_limits
from simopt_cli.algorithms.search.earlier import observations_of
from simopt_cli.algorithms.search.front.search import MEMORY, FrontSearch
from simopt_cli.algorithms.search.rare_constraints import RareSearch, warn_of_plain_runs
from simopt_cli.algorithms.search.sampler import Sampler
from simopt_cli.algorithms.search.search import Search
from simopt_cli.core.algorithm import DESIGNS, Answer, Setup
from simopt_cli.core.simulator import Simulator
from simopt_cli.datafiles.settings import TableSettings, is_in_memory
from simopt_cli.errors import SettingError, listing
from simopt_cli.objective.statement import DEMANDS
from simopt_cli.settings.budget import Budget
from simopt_cli.settings.fields import Count, one_or_many, setting
from simopt_cli.space.layout import Layout


def _tables(raw: Any) -> Any:
    sources = raw if isinstance(raw, list | tuple) else [] if raw is None else [raw]
    return [one if isinstance(one, dict) else {"data": one if is_in_memory(one) else str(one)} for one in sources]


class Auto(RiskSettings):
    """A search that needs no settings, for any kind of decision and constraint. It can be stopped at any time.

    With two or three objectives it finds their trade-off, as a front of designs.
    """

    unit: ClassVar[str] = "simulations"
    default_budget: ClassVar[Any] = {"simulations": 1000}
    sees_all_decisions: ClassVar[bool] = True
    honours: ClassVar[frozenset[str]] = frozenset(DEMANDS)

    start_from: Annotated[list[TableSettings], BeforeValidator(_tables), one_or_many({})] = setting(
        [], "Earlier runs to learn from: a results folder, a runs.csv, or a table of decisions and outputs; or a list."
    )
    designs: Count | None = setting(
        None, f"The most designs in the front of a trade-off; by default, {DESIGNS}.", ge=2, le=limits.DESIGNS
    )

    @property
    def most_designs(self) -> int:
        return self.designs or DESIGNS

    @property
    def earlier_tables(self) -> list[TableSettings]:
        return self.start_from

    def check(self, setup: Setup) -> None:
        assert setup.region is not None and setup.statement is not None
        if self.designs and not setup.statement.criteria.traded:
            raise SettingError("designs", "only a trade-off has several; list two or three objectives under `minimize`")
        if self.risk and setup.statement.criteria.traded:
            raise SettingError("risk", "it takes one objective, and a trade-off has several")
        if not setup.region.width.any():
            raise SettingError((), "has nothing to vary, since every decision is fixed; use monte_carlo")
        super().check(setup)

    def calls(self, setup: Setup) -> float:
        return setup.budget.last

    def run(self, sim: Simulator, budget: Budget) -> Iterator[Answer]:
        measure, layout = self.measure(sim.sign), Layout(sim.statement.feasible_set, sim.x, sim.region.shape)
        observer = PosteriorObserver(sim, measure) if measure else Observer(sim)
        if budget.last < 4 * observer.block:
            sim.refuse("", f"one observation of this objective takes {observer.block:,} runs; raise the budget")
        is_pinned = not layout.directions.size and not layout.levels  # by equalities
        if sim.statement.criteria.traded:
            if is_pinned:
                sim.refuse("", "has nothing to trade, since the equalities leave one point; use monte_carlo")
            yield from self._fronts(sim, observer, layout, budget.last)
            return
        yield Answer(0, {"x": sim.x}, final=is_pinned)
        if is_pinned:
            return
        rare, steered = sim.statement.criteria.rare, dict[int, Scenarios]()
        if not measure and sim.may_steer and (chosen := steered_limits(rare, budget.last)):
            search = RareSearch(sim, chosen, budget.last)
            yield from (Answer(sim.calls, {"x": answer}) for answer in search.answers())
            steered = search.scenarios
        for place in rare.keys() - steered.keys():
            warn_of_plain_runs(sim, rare[place], budget.last, "under `risk`" if measure else None)
        if steered:
            yield Answer(sim.calls, {"x": search.x}, final=True)
            return
        sampler = Sampler(observer, layout, observations_of(sim.earlier, observer, layout), budget.last)
        for answer in Search(sampler).answers():
            yield Answer(sim.calls, {"x": answer}, final=budget.last - sim.calls < observer.block)

    def _fronts(self, sim: Simulator, observer: Observer, layout: Layout, calls: int) -> Iterator[Answer]:
        for rare in sim.statement.criteria.rare.values():
            warn_of_plain_runs(sim, rare, calls, "with several objectives")
        sampler = Sampler(observer, layout, observations_of(sim.earlier, observer, layout), calls, MEMORY)
        for front in (search := FrontSearch(sampler)).fronts(self.most_designs):
            if not sampler.left and (names := search.unfinished):
                sim.warn(f"the front was still growing in {listing(names, None)} when the budget ran out; set bounds")
            yield Answer(sim.calls, {"designs": len(front.points)}, final=not sampler.left, front=front)
