"""One local search: run a batch in the cloud, fit the models, move to their best point, and reshape the cloud."""

import math
from dataclasses import dataclass

import numpy as np

from simopt_cli.algorithms.estimators.observer import Observer
from simopt_cli.algorithms.search.cloud import Cloud
from simopt_cli.algorithms.search.design import Design
from simopt_cli.algorithms.search.history import History, fenced, unusable
from simopt_cli.algorithms.search.sampling_width import SamplingWidth
from simopt_cli.algorithms.search.subproblem import Limit, Subproblem
from simopt_cli.algorithms.search.surrogate import Surrogate
from simopt_cli.arrays import Array

# The observations in a model: at least, as a rule, for each dimension, and at most.
FEWEST, MEMORY, PER_DIMENSION, MOST_MEMORY = 50, 200, 16, 500
# A batch adds this share to the runs so far: a large one where noise is the obstacle, so that a model sees most runs.
QUIET_SHARE, NOISY_SHARE, STALLED_SHARE = 1 / 50, 1 / 20, 1 / 12
# The iterations without a new low that make a stall.
STALL = 5
# A move, and an answer, must gain this many of their own standard deviations.
BOLDNESS, CAUTION = 0.2, 0.5
# Both rise with the mean of the models' optimism at new centres, in standard deviations, which has this memory.
OPTIMISM_KEPT, MOST_OPTIMISM = 0.75, 4.0
# A run that came out this many spreads above the model is no place to go on from.
DISCOUNTED = 2.0
# The share of the runs' surprise near a point that counts against it.
SURPRISE = 0.5
# Standard deviations by which a constraint on outputs is kept, and the modelled chance of failure that is allowed.
MARGIN, FAILURES = 2.0, 0.3
# For so many observations in each dimension, a point of each batch has the least loss less `HOPE` standard errors.
EXPLORING, HOPE = 20, 4.0
# A search has settled once the rise across its cloud is this share of the spread that it first saw.
SETTLED = 1e-4


@dataclass(frozen=True)
class Standing:
    """The merit of an answer by the search's own models."""

    merit: float = math.inf
    stderr: float = 0.0


class LocalSearch:
    def __init__(self, observer: Observer, history: History, cloud: Cloud) -> None:
        self.observer, self.history, self.cloud, self.rng = observer, history, cloud, observer.sim.rng
        self.width, self.answer, self.standing = SamplingWidth(), cloud.centre, Standing()
        self.problem: Subproblem | None = None
        self.observations = self.iterations = self.flat_iterations = self._noisy_iterations = self._stalled = 0
        # The earlier runs that it goes on from. They make no batch larger: a small budget needs its steps.
        self.inherited = 0
        # The latest batch: its points, and the runs at each.
        self._count, self.runs = 8, 1
        self._centres, self._lowest, self._widest_spread = [cloud.centre], math.inf, 0.0
        # Where in the history each of its batches begins, with a run of its centre.
        self.batch_starts: list[int] = []
        self._optimism = 0.0
        self._variances: dict[int, dict[str, float]] = {}

    @property
    def is_settled(self) -> bool:
        """Further runs would refine its answer, but not change it much."""
        rank = self.cloud.rank
        in_noise = self._noisy_iterations > 2 and self.observations >= max(8 * rank, 30) * rank
        return in_noise or self.width.rise < SETTLED * self._widest_spread or self.flat_iterations > 1

    def iterate(self, affordable: int) -> None:
        self._count, self.runs = self._plan()
        points = np.vstack([self.cloud.centre, self.cloud.sample(self._count - 1, self.rng)])
        if self.problem and self.observations + self.inherited < EXPLORING * (self.cloud.rank + 1):
            points[-1] = self._most_hopeful(self.problem)
        if self._count * self.runs > affordable:
            self.runs = max(affordable // self._count, 1)
            points = points[: affordable // self.runs]
        paths = self._paths(len(points))
        responses = self.observer.observe(points, paths.tolist(), self.runs)
        self.batch_starts.append(len(self.history.runs))
        self.history.add(points, responses, paths, self.runs)
        self.observations += len(points) * self.runs
        if self.problem and np.isfinite(responses[0, 0]):
            self._note_optimism(self.problem.loss, responses[0, 0])
        self.learn()

    def _note_optimism(self, loss: Surrogate, found: float) -> None:
        centre = self.cloud.centre[None]
        spread = math.hypot(loss.stderr(centre, None)[0], loss.noise(self.runs, with_level=True), 1e-3 * loss.unit)
        error = np.clip((found - loss.predict(centre)[0]) / spread, -MOST_OPTIMISM, MOST_OPTIMISM)
        self._optimism = OPTIMISM_KEPT * self._optimism + (1 - OPTIMISM_KEPT) * float(error)

    def return_to(self, point: Array) -> None:
        self._centres[-1] = self.answer = point
        self.cloud.retreat(point)

    @property
    def _memory(self) -> int:
        return MOST_MEMORY if self.history.earlier else min(max(MEMORY, PER_DIMENSION * self.cloud.rank), MOST_MEMORY)

    def _plan(self) -> tuple[int, int]:
        """The points in the next batch, and the runs at each. Batches grow by fours, to a pair for each dimension."""
        full = 8 * math.ceil((2 * (self.cloud.rank + sum(self.cloud.layout.levels)) + 1) / 8)
        share = NOISY_SHARE if self.width.is_noisy else QUIET_SHARE
        wanted = self.observations * (max(STALLED_SHARE, full / self._memory) if self._stalled > STALL else share)
        early = min(4 * (1 + (self.observations + 16) // 40), full)
        count = max(early, min(8 * int(wanted / 8), max(full, 16)))
        return count, max(round(wanted / count), 1)

    def _paths(self, count: int) -> Array:
        """Points share seeds, which sharpens their differences. Where seeds differ in shape or level, more are used."""
        sim, sharing, places = self.observer.sim, count, np.arange(count)
        if sim.statement.criteria.constraints:
            sharing = 2
        elif self.problem and self.problem.loss.seeds_differ_in_shape:
            sharing = max(self.cloud.rank + 1, 2)
        paths = np.array([sim.new_path() for _ in range(max(round(count / sharing), 1))])
        # Mirrored pairs follow the centre. A larger group takes one point of each, and so sees more directions.
        return np.asarray(paths[((places + 1) // 2 if sharing == 2 else places) % len(paths)])

    def _most_hopeful(self, problem: Subproblem) -> Array:
        wide = Cloud(self.cloud.layout, self.cloud.centre, 0.35)
        candidates = np.vstack([wide.sample(60, self.rng), self.cloud.sample(20, self.rng)])
        hopes = problem.merit(candidates) - HOPE * problem.loss.stderr(candidates, self.cloud.centre)
        return np.asarray(candidates[hopes.argmin()])

    def learn(self) -> None:
        self.iterations += 1
        problem = self.problem = self._fitted()
        if problem is None or all(model.is_flat for model in (problem.loss, *(one.model for one in problem.limits))):
            self.flat_iterations += 1
            self.standing = Standing(problem.loss.level) if problem else Standing()
            self.cloud.widen()
            return
        candidates = self._candidates(problem)
        merits = problem.merit(candidates) + SURPRISE * problem.loss.surprise(candidates)
        stderrs, optimism = problem.loss.stderr(candidates, self.cloud.centre), max(self._optimism - CAUTION, 0)
        self.answer = self._safest(candidates, merits + (CAUTION + optimism) * stderrs)
        answer = self.answer[None]
        self.standing = Standing(float(problem.merit(answer)[0]), float(problem.loss.stderr(answer, None)[0]))
        self._stalled = 0 if self.standing.merit < self._lowest else self._stalled + 1
        self._lowest, self._widest_spread = (
            min(self._lowest, self.standing.merit),
            max(self._widest_spread, problem.loss.unit),
        )
        self._move_to(candidates[(merits + (BOLDNESS + optimism) * stderrs).argmin()], problem)

    def _candidates(self, problem: Subproblem) -> Array:
        """The models' optimum, points on the way there, the best that were run, and recent choices."""
        cloud, layout = self.cloud, self.cloud.layout
        # The model gives little weight to high values, so it can be far too hopeful where they lie.
        tried = problem.loss.design.points[problem.loss.residuals <= DISCOUNTED * problem.loss.unit]
        tried = tried[layout.holds(tried)] if self.history.earlier else tried
        best, here = problem.solve(np.vstack([cloud.centre, tried]), self.rng), layout.numbers(cloud.centre)
        way = layout.relaxed(here + np.outer([0.6, 0.3], layout.numbers(best) - here), best)
        best_tried = tried[np.argsort(problem.merit(tried))[:3]]
        return np.vstack([best_tried, best, layout.allowed(way, best, cloud.spread), *self._centres[-4:], self.answer])

    def _safest(self, candidates: Array, merits: Array) -> Array:
        """Where runs have failed of late, only a point that has been run, and has not."""
        failed = self.history.by_source(unusable, np.arange(len(self.history.runs)))
        if failed[-MEMORY // 2 :].any():
            matches = (candidates[:, None] == self.history.points).all(axis=2)
            merits = np.where(matches.any(axis=1) & ~(matches & failed).any(axis=1), merits, np.inf)
        return np.asarray(candidates[merits.argmin()]) if np.isfinite(merits.min()) else self.answer

    def _move_to(self, centre: Array, problem: Subproblem) -> None:
        self._centres.append(centre)
        rank, width = self.cloud.rank, self.width
        if not rank:  # listed values only
            self.cloud.centre, width.is_noisy = centre, True
            return
        # While it follows earlier runs, it has no batch of its own.
        latest = (
            self.cloud.sample(8, self.rng) if self.inherited and not self.batch_starts else self.history.points[-8:]
        )
        scatter = self.observer.scatter if self.runs > 1 else math.inf
        precision = width.wanted_precision(
            problem, centre, latest, self.runs, scatter, self.observations + self.inherited
        )
        self._noisy_iterations += width.is_noisy
        # Like the width of a difference, the cloud narrows slowly whatever the models say, so that its bias fades.
        limit = (1 + (self.observations + self.inherited) / (20 * (rank + 1))) ** -0.25
        self.cloud.reshape(centre, precision, math.sqrt(min(self._count / (2 * rank + 4), 1)), limit)

    def _fitted(self) -> Subproblem | None:
        """None if too few runs nearby have worked."""
        history, cloud = self.history, self.cloud
        rows = history.nearby(cloud, FEWEST + 3 * (cloud.rank + len(cloud.layout.choices)), self._memory)
        failed = history.by_source(unusable, rows)
        if (~failed).sum() < 3:
            return None

        def design(rows: Array) -> Design:
            earlier = rows < history.earlier if history.earlier else None
            return Design(cloud, history.points[rows], history.seeds[rows], history.runs[rows], earlier)

        def fit(key: int, design: Design, values: Array, robust: bool = False) -> Surrogate:
            model = Surrogate(design, values, self._variances.get(key), robust)
            if not model.is_flat:
                self._variances[key] = model.variances
            return model

        worked, responses = design(rows[~failed]), history.responses[rows[~failed]]
        limits = []
        for key, values in enumerate(responses.T[1:], 1):
            model = fit(key, worked, values)
            limits.append(Limit(model, 0 if model.is_flat else MARGIN * model.stderr(cloud.centre[None], None)[0]))
        if failed.any():
            chance = fit(-1, design(rows), 1.0 * failed)
            limits.append(Limit(chance, -max(FAILURES, chance.predict(worked.points).min() + FAILURES / 2)))
        return Subproblem(cloud, fit(0, worked, history.by_source(fenced, rows[~failed]), robust=True), limits)
