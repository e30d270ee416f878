"""The keys of one entry of `inputs:`."""

from simopt_cli import limits
from simopt_cli.datafiles.settings import FileSettings
from simopt_cli.inputs.families import FAMILIES
from simopt_cli.inputs.metropolis import Chains
from simopt_cli.settings.fields import Count, Text, setting
from simopt_cli.settings.free_values import FreeValue
from simopt_cli.settings.sequences import SizeSequence


class InputSettings(FileSettings):
    family: Text | None = setting(None, f"One of {', '.join(FAMILIES)}.")
    likelihood: Text | None = setting(
        None, "Instead of a family: file.py:function, the log-likelihood of (theta, data)."
    )
    parameters: dict[str, FreeValue] | None = setting(
        None, "The true parameters. With no `data`, data are drawn from them."
    )
    size: Count | None = setting(None, "How many observations to draw for a posterior.", le=limits.BATCH)
    batch: SizeSequence = setting(10, "The number of observations that arrive in epoch k.")
    prior: dict[str, FreeValue] = setting(
        {}, "A conjugate prior's parameters, or [low, high] for each of a likelihood's."
    )
    mcmc: Chains = setting({}, "Metropolis-Hastings settings: draws, chains, burn_in, proposal_sd.")
