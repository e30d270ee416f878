"""The whole search: a space-filling start, then local steps, with a look at the whole box now and then.

The two alternate as in Diouane, Picheny, Le Riche and Scotto Di Perrotolo, "TREGO: a trust-region framework for
efficient global optimization". A rival from elsewhere must win a race.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from simopt_cli.algorithms.search import acquisition, design
from simopt_cli.algorithms.search.confirmation import confirm, is_in_doubt
from simopt_cli.algorithms.search.history import among, distinct
from simopt_cli.algorithms.search.local import LocalSearch
from simopt_cli.algorithms.search.sampler import Sampler
from simopt_cli.algorithms.search.subproblem import Subproblem
from simopt_cli.algorithms.search.trust_region import TrustRegion
from simopt_cli.algorithms.selection.race import Race
from simopt_cli.arrays import Array

FIRST_POINTS = 16  # of the design [design]
FREE_STEPS, PER_STEP = 30, 4  # the most steps on earlier runs alone, and the runs that each takes (`make start-from`)
FIRST_WAIT, BACKOFF = 2, 1 / 16  # steps until a global one, and more after it for each point of a batch [global steps]
MEMORY, POOL, WHOLE, APART = 120, 128, 0.3, 0.25  # its observations, points, spread, and least radii from the answer
PAIRS, CONFIDENCE, LEAD = 4, 0.8, 1  # of runs in a race; its level; the standard errors that win it [race]
RECORD = 4  # noises by which the best run must beat the answer, to be raced [lost record]
CONFIRMING = 0.4  # the share of the budget, where there are constraints on outputs [confirmation]


class Search:
    local: LocalSearch

    def __init__(self, sampler: Sampler, confirms: bool = True) -> None:
        self.sampler, self.layout, self._confirms = sampler, sampler.layout, confirms
        self.design = design.SpaceFilling(sampler.layout, sampler.rng)
        self._whole: Subproblem | None = None
        self._raced: list[Array] = []
        # The steps between two global ones, and those until the next.
        self._wait = self._until = float(FIRST_WAIT)

    def answers(self) -> Iterator[Array]:
        """One after each batch."""
        sampler, earlier, first = self.sampler, len(self.sampler.history), self.design.points(FIRST_POINTS)
        reserve = CONFIRMING * sampler.left * (self._confirms and sampler.history.responses.shape[1] > 1)
        self._fill(np.vstack([self.layout.start, first[1 : max(FIRST_POINTS - earlier, PER_STEP)]]))
        for _ in range(min(earlier // PER_STEP, FREE_STEPS)):
            self.local.learn()
        yield self.local.answer
        while sampler.left:
            problem, self._until = self.local.problem, self._until - 1
            if problem and sampler.left <= reserve and is_in_doubt(problem, self.local.answer):
                yield from confirm(sampler, problem, self.local.answer)
                return
            # On a plateau that nothing has beaten, no surrogate knows where to go.
            if not problem or (sampler.latest == sampler.history.responses.min(axis=0)).all():
                self._fill(self.design.points(sampler.count))
            elif (record := self._lost_record(problem)) is not None:
                self._race(record)
            elif self._until > 0 or not self._explore():
                self.local.step(problem)
            yield self.local.answer

    def _fill(self, points: Array) -> None:
        """The local search starts anew if one of them is the best yet, by its violations and then by its loss."""
        sampler, layout = self.sampler, self.layout
        sampler.observe(layout.allowed(points, layout.start, np.ones(len(layout.numeric))))
        seen = sampler.history[layout.holds(sampler.history.points)]
        ranks = seen.responses[:, 1:].argsort(axis=0).argsort(axis=0) * (seen.responses[:, 1:] > 0)
        best = np.lexsort((seen.responses[:, 0], ranks.sum(axis=1), seen.failed))[0]
        if not self.design.run or best >= len(seen) - len(sampler.latest):
            self.local = LocalSearch(sampler, seen.points[best])
        else:
            self.local.learn()
        self.design.run += 1

    def _lost_record(self, problem: Subproblem) -> Array | None:
        """The best point yet, if a surrogate that is too coarse takes it for noise. Each gets one race."""
        seen, loss = self.sampler.history, problem.models[0]
        seen = seen[self.layout.holds(seen.points) & (seen.responses[:, 1:] <= 0).all(axis=1) & ~seen.is_earlier]
        if (best := seen[seen.responses[:, 0].argsort()[:1]]) and not among(best.points, np.array(self._raced))[0]:
            lead = loss.at(self.local.answer[None]).mean - best.responses[:, 0]
            return best.points[0] if lead > RECORD * loss.noise() / np.sqrt(best.runs) else None
        return None

    def _explore(self) -> bool:
        """Races the best point elsewhere, or runs those that may be. Says whether it had any."""
        sampler, layout, answer, (low, high) = self.sampler, self.layout, self.local.answer, self.design.box
        self._until = self._wait = self._wait + BACKOFF * sampler.count
        region = TrustRegion(layout, layout.relaxed((low + high) / 2, answer), np.diag((WHOLE * (high - low)) ** 2))
        self._whole = problem = Subproblem.fitted(region, sampler.history.spread_out(region, MEMORY), self._whole)
        if problem is None:
            return False
        region, tried = replace(region, centre=answer), problem.models[0].points

        def elsewhere(*parts: Array) -> Array:
            points = distinct(*parts)
            is_apart = np.linalg.norm(region.coordinates(points), axis=1) > APART
            return np.vstack([answer, points[is_apart | ((points != answer)[:, layout.choices].sum(axis=1) > 1)]])

        drawn = design.runnable(region, self.design.points(POOL, sampler.rng), 2 * sampler.count)
        if len(pool := elsewhere(drawn, tried[layout.holds(tried)])) == 1:
            return False
        pool = elsewhere(pool, problem.solve(problem.best_of(pool[1:], caution=0), sampler.rng))
        if ((rival := problem.best_of(pool)) != answer).any():
            self._race(rival)
        else:
            sampler.observe(*acquisition.choose(problem, pool, sampler.count, sampler.runs))
            self.design.run += 1
        return True

    def _race(self, rival: Array) -> None:
        """The local search moves to the rival if that wins on fresh runs."""
        sampler, points = self.sampler, np.array([self.local.answer, rival])
        self._raced.append(rival)
        race = Race(2, sampler.history.responses.shape[1] - 1, CONFIDENCE, None)
        if len(found := sampler.observe(np.tile(points, (PAIRS, 1)))) < 2 * PAIRS:
            return
        race.add(found.reshape(PAIRS, 2, -1).swapaxes(0, 1))
        unseen = sampler.history.event / (PAIRS * sampler.runs)
        # An answer on a constraint breaks it in half of all races, so that counts only once it is beyond doubt.
        lead = None if race.failed.any() or race.broken[0].any() else race.difference(0, 1)
        if race.leader(tail=0.5) == 1 and (lead is None or lead.value > LEAD * lead.stderr + unseen):
            self.local, self._wait, self._until = LocalSearch(sampler, rival), FIRST_WAIT, FIRST_WAIT
