"""The input families that a config can name."""

from simopt_cli.inputs.conjugate import Bernoulli, Exponential, Lognormal, MultivariateNormal, Normal, Poisson
from simopt_cli.inputs.empirical import Empirical
from simopt_cli.inputs.family import Family
from simopt_cli.inputs.shaped import Gamma, NegativeBinomial, Weibull

FAMILIES: dict[str, type[Family]] = {
    "exponential": Exponential,
    "normal": Normal,
    "lognormal": Lognormal,
    "gamma": Gamma,
    "weibull": Weibull,
    "poisson": Poisson,
    "negative_binomial": NegativeBinomial,
    "bernoulli": Bernoulli,
    "multivariate_normal": MultivariateNormal,
    "empirical": Empirical,
}
