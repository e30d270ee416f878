"""The examples on other simulation libraries, each against the optimum that theory gives."""

import itertools
import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import ROOT, Z

import simopt_cli

pytestmark = pytest.mark.long


def answer_of(folder, config, change=("", ""), overrides=()):
    shutil.copytree(ROOT / "examples" / folder, folder)
    model = Path(folder, f"{config}.py")
    model.write_text(model.read_text().replace(*change))
    (answer,) = simopt_cli.run(model.with_suffix(".yaml"), jobs=2, overrides=overrides).answers
    return answer


def assert_scored(answer, exact):
    assert abs(answer["objective"]["value"] - exact) <= Z * answer["objective"]["stderr"]
    assert not answer["warnings"]


def test_mesa():
    def cost(vans):
        """A van works on 0.15 / (0.15 + 0.05) of the days."""
        return vans + 8 * stats.binom(vans, 0.75).expect(lambda working: np.maximum(12 - working, 0))

    answer, best = answer_of("mesa_fleet", "fleet"), min(range(10, 41), key=cost)
    assert answer["decisions"] == {"vans": best}
    assert_scored(answer, cost(best))


def erlang_wait(servers, arrivals, rate):
    load = arrivals / rate
    if load >= servers:
        return math.inf
    busy = stats.poisson.pmf(servers, load) / (1 - load / servers)
    return busy / (busy + stats.poisson.cdf(servers - 1, load)) / (servers * rate - arrivals)


def test_ciw():
    def cost(servers):
        """Jackson's theorem: each station is a queue with Poisson arrivals."""
        return sum(servers) + 5 * (erlang_wait(servers[0], 2, 2) + erlang_wait(servers[1], 2, 1))

    answer, best = answer_of("ciw_network", "network"), min(itertools.product(range(1, 9), repeat=2), key=cost)
    assert answer["decisions"] == {"servers": list(best)}
    assert_scored(answer, cost(best))


def test_ciws_refusal_of_an_array_names_the_cure():
    with pytest.raises(simopt_cli.RunError, match=r"`servers.tolist\(\)`"):
        answer_of("ciw_network", "network", (".tolist()", ""))


def test_salabim():
    def cost(rate):
        """That of an M/M/1 queue. It is least at 3."""
        return rate + 4 / (rate - 1)

    answer = answer_of("salabim_desk", "desk")
    # What `converged` promises.
    assert answer["converged"] and cost(answer["decisions"]["rate"]) - cost(3) < 0.05 * (cost(4.6) - cost(3))
    assert_scored(answer, cost(answer["decisions"]["rate"]))


def test_salabims_own_seed_is_noticed():
    answer = answer_of("salabim_desk", "desk", ("random_seed=seed, ", ""), "budget={simulations: 40}")
    assert not answer["converged"] and "sets a seed of its own" in answer["warnings"][0]
