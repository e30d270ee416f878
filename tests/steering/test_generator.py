import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import Z

from simopt_cli.inputs.conjugate import Exponential
from simopt_cli.inputs.family import Distribution
from simopt_cli.steering.generator import MOST_SITES, SteeredGenerator
from simopt_cli.steering.inverses import INVERSES

NORMALS = np.array([-6.5, -3.1, -0.7, -0.05, 0.3, 1.9, 4.2, 6.5])
DISTRIBUTIONS = {
    "random": ((), stats.uniform()),
    "uniform": ((2, 5), stats.uniform(2, 3)),
    "standard_normal": ((), stats.norm()),
    "normal": ((3, 2), stats.norm(3, 2)),
    "lognormal": ((1, 0.5), stats.lognorm(0.5, scale=np.e)),
    "standard_exponential": ((), stats.expon()),
    "exponential": ((3,), stats.expon(scale=3)),
    "standard_gamma": ((0.7,), stats.gamma(0.7)),
    "gamma": ((2.5, 3), stats.gamma(2.5, scale=3)),
    "chisquare": ((5,), stats.chi2(5)),
    "beta": ((2, 7), stats.beta(2, 7)),
    "f": ((4, 9), stats.f(4, 9)),
    "standard_t": ((5,), stats.t(5)),
    "standard_cauchy": ((), stats.cauchy()),
    "triangular": ((1, 2, 5), stats.triang(0.25, 1, 4)),
    "laplace": ((1, 2), stats.laplace(1, 2)),
    "logistic": ((1, 2), stats.logistic(1, 2)),
    "gumbel": ((1, 2), stats.gumbel_r(1, 2)),
    "weibull": ((1.5,), stats.weibull_min(1.5)),
    "rayleigh": ((2,), stats.rayleigh(scale=2)),
    "pareto": ((3,), stats.lomax(3)),
    "power": ((3,), stats.powerlaw(3)),
    "poisson": ((3.5,), stats.poisson(3.5)),
    "binomial": ((40, 0.1), stats.binom(40, 0.1)),
    "negative_binomial": ((0.3, 0.002), stats.nbinom(0.3, 0.002)),
    "geometric": ((0.2,), stats.geom(0.2)),
    "integers": ((-3, 14), stats.randint(-3, 14)),
}


def steered(*given, seed=1, counts=None):
    return SteeredGenerator.of(seed, [np.asarray(one, dtype=float) for one in given], [] if counts is None else counts)


def test_every_inverse_is_tested():
    assert DISTRIBUTIONS.keys() == INVERSES.keys()


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_a_draw_is_the_quantile_of_its_normal_in_numpys_own_type(name):
    arguments, exact = DISTRIBUTIONS[name]
    expected = np.where(NORMALS > 0, exact.isf(stats.norm.sf(NORMALS)), exact.ppf(stats.norm.cdf(NORMALS)))
    rng, plain = steered(NORMALS, NORMALS), getattr(np.random.default_rng(1), name)
    together = getattr(rng, name)(*arguments, size=(2, 4))
    singly = [getattr(rng, name)(*arguments) for _ in NORMALS]
    assert together.ravel() == pytest.approx(expected, rel=1e-5)
    assert singly == pytest.approx(expected, rel=1e-5)
    assert (together.dtype, type(singly[0])) == (plain(*arguments, size=2).dtype, type(plain(*arguments)))
    # The same parameters mean the same distribution to NumPy.
    share = (plain(*arguments, size=4000) <= expected[4]).mean()
    assert share == pytest.approx(exact.cdf(expected[4]), abs=Z * 0.5 / 4000**0.5)


def test_arguments_are_taken_as_numpy_takes_them():
    assert steered([1, 2, 3]).normal(pd.Series([0, 10, 20]), scale=[1, 2, 3]).tolist() == [1, 14, 29]
    assert steered([0, 0, 9]).poisson(lam=[0, 1e6, 1e-30]).tolist() == [0, 10**6, 0]
    assert steered([5, -5]).binomial([7, 7], [0, 1]).tolist() == [0, 7]
    assert steered([9]).integers(1, 6, endpoint=True, dtype=np.int8) == 6
    assert steered([9]).random(1, dtype=np.float32)[0] < 1
    assert steered([1]).gamma(0) == 0
    out = np.zeros(2)
    steered([1, 2]).standard_normal(out=out)
    assert out.tolist() == [1, 2]
    with pytest.raises(ValueError, match="scale < 0"):
        steered().normal(0, -1)


def test_libraries_draw_through_it():
    assert stats.weibull_min(2).rvs(random_state=steered([4])) == pytest.approx(stats.weibull_min(2).isf(3.16712e-5))
    assert Distribution(Exponential(), {"rate": 2}).sample(steered([0])) == pytest.approx(np.log(2) / 2)
    assert steered([1, 2]).multivariate_normal([0, 1], np.diag([4, 9]), method="cholesky").tolist() == [2, 7]
    assert steered([-9, 0, 9]).choice([5.0, 9.0, 1.0], 3).tolist() == [1, 5, 9]
    assert steered([9]).choice(["a", "b"], p=[0.999, 0.001]) == "b"
    assert [child.normal() for child in steered([1], [2]).spawn(2)] == [1, 2]


def test_each_site_keeps_its_normals_when_another_draws_more():
    def model(rng, arrivals):
        def draw():
            return rng.normal()

        return [draw() for _ in range(arrivals)], draw()

    counts = []
    assert model(steered([1, 2, 3], [7]), 1) == ([1], 7)
    assert model(steered([1, 2, 3], [7], counts=counts), 3) == ([1, 2, 3], 7)
    assert counts == [3, 1]


def test_what_is_not_steered_comes_from_the_seed():
    def model(rng):
        return [*rng.normal(size=2), *rng.permutation(9), rng.integers(2**32), rng.wald(1, 1)]

    counts = []
    first, again, other = (model(steered([1], seed=seed, counts=counts if seed == 2 else None)) for seed in (1, 1, 2))
    assert first == again
    assert first[0] == other[0] == 1
    assert all(first[place] != other[place] for place in (1, -2, -1))
    assert counts == [2]


def test_sites_past_the_limit_share_their_normals():
    counts = []
    draws = [child.normal() for child in steered(counts=counts).spawn(MOST_SITES + 5)]
    assert len(set(draws)) == sum(counts)
    assert counts[-2:] == [1, 6]
