"""The search as a whole: a champion that is refined, and challengers that look for a better optimum elsewhere."""

import math

import numpy as np

from simopt_cli.algorithms.estimators.observer import Observer
from simopt_cli.algorithms.search.cloud import Cloud
from simopt_cli.algorithms.search.history import History, unusable
from simopt_cli.algorithms.search.local import LocalSearch
from simopt_cli.algorithms.selection.race import Race
from simopt_cli.arrays import Array
from simopt_cli.space.layout import Layout

# Points spread over the whole range before a local search, and its first spread in ranges of the decisions.
FIRST_POINTS, FIRST_SPREAD = 16, 0.2
LATER_POINTS, LATER_SPREAD = 8, 0.08
# The share of the runs that challengers get. It falls each time that one only finds the champion again.
CHALLENGE_SHARE, SHARE_KEPT = 0.5, 0.6
# With more numeric decisions than this, a few restarts would find nothing.
MOST_DIMENSIONS = 10
# In ranges of the decisions: a challenger starts at least this far from known optima, and ends once it is this near.
APART, MERGED = 0.25, 0.06
RACE_ROUNDS = 4
# A point that once beat the champion's centre by this many times the noise may race it, each time the calls have
# grown by this factor.
REGRET, BETWEEN_AUDITS = 5.0, 1.25
# With earlier runs: the points that are still spread out, and the most iterations on those runs alone.
FEWEST_POINTS, FREE_ITERATIONS = 4, 30
# What is then left of the challengers' share, since those runs have looked elsewhere already.
INHERITED_SHARE = 0.25


class Portfolio:
    def __init__(self, observer: Observer, layout: Layout) -> None:
        self.observer, self.layout, self.rng = observer, layout, observer.sim.rng
        self.history = History(len(layout.start), 1 + len(observer.sim.statement.criteria.constraints))
        self.champion = self._search_from(layout.start, FIRST_SPREAD)
        self.challenger: LocalSearch | None = None
        # The space-filling observations, and the points from or at which searches have started or ended.
        self.scouted: list[int] = []
        # The earlier observations at points that may be run.
        self._earlier: list[int] = []
        self.visited: list[Array] = []
        self._sobol, self._path, self._audited_at = np.zeros((0, 0)), 0, 0
        # The records that lost their race, and the most that any has owed to luck.
        self._beaten, self._luck = list[int](), 0.0
        self.share, self.challenge_calls = CHALLENGE_SHARE * (len(layout.numeric) <= MOST_DIMENSIONS), 0

    def _search_from(self, point: Array, spread: float) -> LocalSearch:
        return LocalSearch(self.observer, self.history, Cloud(self.layout, point, spread))

    def start_from(self, history: History, affordable: int) -> None:
        """The champion first follows its models of the earlier runs, which costs no call."""
        if not history.earlier:
            return
        self.history, self._earlier = history, np.flatnonzero(self.layout.holds(history.points)).tolist()
        self._scout(min(max(FIRST_POINTS - history.earlier, FEWEST_POINTS), affordable))
        self.champion = self._search_from(self._best_scouted(), FIRST_SPREAD)
        self.champion.inherited = math.ceil(history.runs[: history.earlier].sum())
        for _ in range(min(history.earlier // FEWEST_POINTS + 1, FREE_ITERATIONS)):
            self.champion.learn()
        self.share *= INHERITED_SHARE

    def advance(self, affordable: int) -> None:
        """One batch, of at most `affordable` observations."""
        sim, champion = self.observer.sim, self.champion
        if not self.scouted:
            self._scout(min(FIRST_POINTS, affordable))
            self.champion = self._search_from(self._best_scouted(), FIRST_SPREAD)
            self.champion.answer = sim.x
            self.champion.learn()
            return
        is_lost = champion.flat_iterations > 1 and champion.flat_iterations == champion.iterations
        if not (
            is_lost or (champion.is_settled and self.challenge_calls < self.share * (sim.calls - self.challenge_calls))
        ):
            if not self._audit(affordable):
                champion.iterate(affordable)
            return
        before = sim.calls
        if self.challenger is None:
            self._scout(min(LATER_POINTS, affordable))
            self.challenger = self._search_from(self._best_scouted(), LATER_SPREAD)
        else:
            self.challenger.iterate(affordable)
            self._review(self.challenger, affordable - (sim.calls - before) // self.observer.block)
        self.challenge_calls += sim.calls - before

    def _audit(self, affordable: int) -> bool:
        """A model can lead the champion away from the best place that was seen. Says whether any runs were made."""
        history, champion, calls = self.history, self.champion, self.observer.sim.calls
        if (
            champion.problem is None
            or len(champion.batch_starts) < 2
            or champion.iterations < 3
            or calls < BETWEEN_AUDITS * self._audited_at
        ):
            return False
        # The latest batches are left out: the champion has not had the time to follow them.
        past = history.responses[: champion.batch_starts[-2]]
        losses = np.where((past[:, 1:] <= 0).all(axis=1), past[:, 0], np.inf)
        losses[self._beaten], losses[: history.earlier] = np.inf, np.inf
        record, lately = int(losses.argmin()), history.responses[champion.batch_starts[-2:], 0].min()
        noise = champion.problem.loss.noise(int(history.runs[record]), with_level=True)
        if not losses[record] + max(REGRET * noise, self._luck) < lately or affordable < 2 * (1 + champion.runs):
            return False
        race, self._audited_at = self._race(history.points[record], affordable, 1 + champion.runs, rounds=1), calls
        self._luck = max(self._luck, float(np.nan_to_num(race.observed(1)[:, 0].max() - losses[record], posinf=0)))
        if race.leader(tail=0.5) == 1:
            champion.return_to(history.points[record])
        else:
            self._beaten.append(record)
        return True

    def _scout(self, count: int) -> None:
        """The start comes first. Without bounds, each round looks further out."""
        from scipy.stats import qmc

        layout, rounds = self.layout, len(self.scouted) / FIRST_POINTS
        size, start = len(layout.numeric), layout.numbers(layout.start)
        if not self.scouted:
            self._sobol = qmc.Sobol(max(size + len(layout.choices), 1), seed=self.rng).random_base2(10)
        cube = self._sobol[(len(self.scouted) + np.arange(count)) % len(self._sobol)]
        reach = np.where(layout.bounded, 1, 0.5 * (1 + rounds))
        if not self.scouted:  # some on the start's own scale, in case the bounds are far too wide
            reach = np.where((np.arange(count) % 4 == 3)[:, None], np.clip(np.abs(start), 0.03, 0.25), reach)
        pad = 0.5 * layout.whole / layout.stretch(layout.start)
        low, high = np.maximum(layout.low - pad, start - reach), np.minimum(layout.high + pad, start + reach)
        points = layout.relaxed(low + cube[:, :size] * (high - low), layout.start)
        points[:, layout.choices] = np.floor(cube[:, size : size + len(layout.choices)] * layout.levels)
        points = layout.allowed(points, layout.start, np.ones(size))
        if not self.scouted:
            points[0], self._path = layout.start, self.observer.sim.new_path()
        # All on one path, so that any two can be compared.
        paths = np.full(count, self._path)
        self.scouted += range(len(self.history.runs), len(self.history.runs) + count)
        self.history.add(points, self.observer.observe(points, paths.tolist()), paths, 1)

    def _best_scouted(self) -> Array:
        """Away from where searches have been, if any is."""
        rows = [*self._earlier, *self.scouted]
        points, responses = self.history.points[rows], self.history.responses[rows]
        known = [*self.visited, self.champion.answer] if self.visited else []
        crowded = np.any([np.zeros(len(rows)), *(self._distance(points, other) < APART for other in known)], axis=0)
        violations = np.maximum(responses[:, 1:], 0)
        violations = np.argsort(np.argsort(violations, axis=0), axis=0) * (violations > 0)
        best = points[
            np.lexsort(
                (responses[:, 0], violations.sum(axis=1), self.history.by_source(unusable, np.array(rows)), crowded)
            )[0]
        ]
        self.visited.append(best)
        return np.asarray(best)

    def _distance(self, first: Array, second: Array) -> Array:
        """The first may be several points."""
        apart = np.abs(self.layout.numbers(first) - self.layout.numbers(second)).max(axis=-1, initial=0)
        return np.where((first != second)[..., self.layout.choices].any(axis=-1), np.inf, apart)

    def _review(self, challenger: LocalSearch, affordable: int) -> None:
        champion = self.champion
        if self._distance(challenger.answer, champion.answer) < MERGED:
            self.challenger, self.share = None, self.share * SHARE_KEPT
            return
        theirs, ours = challenger.standing.merit, champion.standing.merit
        stderr = math.hypot(challenger.standing.stderr, champion.standing.stderr)
        ahead, behind = theirs < ours - 2 * stderr, theirs > ours + 2 * stderr
        # What it may yet gain is a few times the rise across its cloud.
        hopeless = theirs - 3 * challenger.width.rise * (challenger.cloud.rank + 1) > ours + 2 * stderr
        ended = challenger.is_settled or challenger.iterations > 20 + 10 * challenger.cloud.rank
        if (ahead or (ended and not behind)) and self._wins(challenger, affordable):
            self.visited.append(champion.answer)
            self.champion, self.challenger, self.share = challenger, None, CHALLENGE_SHARE
        elif ended or (hopeless and challenger.iterations > 2):
            self.visited.append(challenger.answer)
            self.challenger, self.share = None, self.share * math.sqrt(SHARE_KEPT)

    def _wins(self, challenger: LocalSearch, affordable: int) -> bool:
        race = self._race(challenger.answer, affordable, 2 * (1 + self.champion.runs), RACE_ROUNDS)
        return race.count > 0 and race.leader(tail=0.5) == 1

    def _race(self, rival: Array, affordable: int, count: int, rounds: int) -> Race:
        """On fresh runs, since each model flatters its own answer."""
        points = np.array([self.champion.answer, rival])
        race = Race(2, self.history.responses.shape[1] - 1, 0.8, None)
        for _ in range(rounds):
            if race.is_decided or affordable < count * len(race.contenders):
                break
            affordable -= count * len(race.contenders)
            race.add(self.observer.on_common_paths(points[race.contenders], count))
        return race
