"""Subset simulation: Markov chains climb from level to level of the score, each about ten times as rare as the last.

Au and Beck, "Estimation of small failure probabilities in high dimensions by subset simulation". The moves and their
tuning are those of Papaioannou, Betz, Zwirglmaier and Straub, "MCMC algorithms for subset simulation".
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from simopt_cli.algorithms.reliability.steered_runs import EventSampler, Runs, evenly
from simopt_cli.algorithms.reliability.tail import Tail
from simopt_cli.arrays import Array

SHARE, ACCEPTANCE, FIRST_STEP = 0.1, 0.44, 0.6  # as in those papers
FEWEST, MOST = 0.02, 0.8  # among ties: the shares of a level that make a next one
NEW_SEED = 0.25  # the share of moves that also change the draws which cannot be steered
SPREADS, KEPT_WEIGHT = (2.0, 3.0), 0.3  # to leave a plateau; the effective share of the runs at each narrowing


@dataclass
class Chains:
    """Preconditioned Crank-Nicolson moves, which keep the normals normal in any dimension."""

    sampler: EventSampler
    step: float = FIRST_STEP

    def walk(self, runs: Runs, threshold: float, moves: int, spread: float = 1.0) -> list[Runs]:
        """The states after each move that the calls allow."""
        sampler, rng, states = self.sampler, self.sampler.rng, list[Runs]()
        while len(states) < moves and len(runs) <= sampler.left:
            runs = sampler.joined([runs], spread)
            # Where the runs agree on a normal, the threshold holds it, and a long step would fail.
            steps = np.minimum(self.step * np.clip(runs.normals.std(axis=0) / spread, 0.3, 1), 1)
            noise = spread * rng.standard_normal(runs.normals.shape)
            is_reseeded = rng.random(len(runs)) < NEW_SEED
            seeds = np.where(is_reseeded, sampler.new_seeds(len(runs)), runs.seeds)
            tried = sampler.run(np.sqrt(1 - steps**2) * runs.normals + steps * noise, seeds, spread)
            is_taken, both = tried.scores > threshold, sampler.joined([runs, tried], spread)
            runs = replace(both[np.arange(len(runs)) + len(runs) * is_taken], ancestors=runs.ancestors)
            states.append(runs)
            gain = min(len(runs) / 30, 1) / math.sqrt(len(states))
            miss = (is_taken - ACCEPTANCE)[~is_reseeded].sum() / max((~is_reseeded).sum(), 1)
            self.step = min(self.step * math.exp(gain * miss), 3)
        return states


def subset_simulation(sampler: EventSampler, first: Runs, least: float, goal: float = 0.0) -> list[Tail]:
    """From plain runs, until the score `goal`, the `least` probability, a plateau or the end of the calls."""
    chains, levels, size = Chains(sampler), list[Tail](), len(first)
    states, probability = [first], 1.0
    while True:
        threshold = _threshold(np.concatenate([one.scores for one in states]), max(SHARE, least / probability), goal)
        passed, count = [one[one.scores > threshold] for one in states], sum(map(len, states))
        if not levels and len(passed[0]) < FEWEST * size:
            if not (level := _by_narrowing(chains, threshold, size)):
                return []
        else:
            patience = sampler.left // 2
            while sum(map(len, passed)) < FEWEST * size and sampler.left > max(patience, len(states[-1])):
                states = chains.walk(states[-1], levels[-1].threshold, round(1 / SHARE))
                passed += [one[one.scores > threshold] for one in states]
                count += sum(map(len, states))
            runs = sampler.joined(passed)
            level = Tail(threshold, runs, np.full(len(runs), probability / count), len(first))
        if not len(level.runs):
            return levels
        levels.append(level)
        # Ever smaller levels, so that an event that is far rarer than expected is still reached.
        runs, probability, size = level.runs, level.probability, min(size, sampler.left // 3)
        if threshold >= goal or probability < 2 * least or size * SHARE < 2:
            return levels
        runs = runs if 2 * len(runs) <= size else runs[evenly(level.weights, size // 2, sampler.rng)]
        states = [runs, *chains.walk(runs, threshold, round(size / len(runs)) - 1)]


def _threshold(scores: Array, share: float, goal: float) -> float:
    """Among ties it may have to let many more pass, or far fewer."""
    threshold = min(float(np.quantile(scores, 1 - share, method="lower")), goal)
    if (scores > threshold).mean() < FEWEST and (scores >= threshold).mean() <= MOST:
        return float(scores[scores < threshold].max())
    return threshold


def _by_narrowing(chains: Chains, threshold: float, size: int) -> Tail | None:
    """Where nearly all runs have one score, wider normals pass it. Their spread is then brought down to 1 in stages.

    Del Moral, Doucet and Jasra, "Sequential Monte Carlo samplers".
    """
    sampler = chains.sampler
    for spread in SPREADS:
        if sampler.left < 4 * size:
            return None
        runs = sampler.plain(size, spread)
        if len(runs := runs[runs.scores > threshold]) >= FEWEST * size:
            break
    else:
        return None
    probability, count = len(runs) / size, max(size // 2, 10)
    while spread > 1:
        squares, draws = (runs.used * runs.normals**2).sum(axis=1), runs.used.sum(axis=1)
        for narrower in np.geomspace(1, spread, 40, endpoint=False):
            logs = draws * math.log(spread / narrower) - squares * (narrower**-2 - spread**-2) / 2
            weights = np.exp(logs - logs.max())
            if weights.sum() ** 2 >= KEPT_WEIGHT * len(runs) * (weights @ weights):
                break
        if sampler.left < 2 * count:
            return None
        probability *= weights.mean() * math.exp(logs.max())
        runs = runs[evenly(weights, count // 5, sampler.rng)]
        runs = replace(runs, normals=np.where(runs.used, runs.normals, runs.normals * narrower / spread))
        runs, spread = sampler.joined(chains.walk(runs, threshold, 5, narrower), narrower), narrower
    return Tail(threshold, runs, np.full(len(runs), probability / len(runs)), size)
