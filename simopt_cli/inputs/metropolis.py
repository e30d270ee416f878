"""Samples an input's posterior by random-walk Metropolis-Hastings on many chains, with convergence diagnostics."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from simopt_cli import limits
from simopt_cli.arrays import Array, cholesky
from simopt_cli.settings.fields import Count, Positive, Settings, setting

_WINDOW = 50
_SUBSETS = 10
# Neighbouring steps are much alike, so a longer run is thinned to about this many.
KEPT_DRAWS = 50_000


class Chains(Settings):
    draws: Count = setting(1e6, "Draws after the burn-in, over all chains.", ge=100, le=limits.BATCH)
    chains: Count = setting(100, "Chains run side by side.", le=10_000)
    burn_in: Count = setting(1000, "Steps discarded at the start of each chain.", le=limits.BATCH)
    shared_by: Count = setting(1, "Replications that use the same chains, where the data are fixed.")
    proposal_sd: Positive | None = setting(None, "The proposal's standard deviation; left out, burn-in tunes it.")


def metropolis(
    log_density: Callable[[Array], Array], low: Array, high: Array, settings: Chains, rng: Generator
) -> tuple[Array, dict[str, float], list[str]]:
    """Draws (count, parameters), their diagnostics, and what is wrong with them. Chains start all over the box."""
    dimension = len(low)
    position = rng.uniform(low, high, (settings.chains, dimension))
    height = log_density(position)

    def advance(steps: int, proposal: Array) -> tuple[Array, float]:
        path, accepted = np.empty((steps, *position.shape)), 0
        for step in range(steps):
            candidate = position + rng.standard_normal(position.shape) @ proposal.T
            candidate_height = log_density(candidate)
            moves = candidate_height > height - rng.standard_exponential(settings.chains)
            np.copyto(position, candidate, where=moves[:, None])
            np.copyto(height, candidate_height, where=moves)
            path[step] = position
            accepted += int(np.count_nonzero(moves))
        return path, accepted / (steps * settings.chains)

    shape = np.diag(np.full(dimension, settings.proposal_sd) if settings.proposal_sd else (high - low) / 4)
    scale = 1.0
    for window in range(-(-settings.burn_in // _WINDOW)):
        path, acceptance = advance(_WINDOW, scale * shape)
        if settings.proposal_sd is None:
            scale *= np.exp(3 * (acceptance - 0.35))
            spread = cholesky(np.atleast_2d(np.cov((path - path.mean(axis=0)).reshape(-1, dimension).T)))
            is_due = window % 4 == 2 and (window + 4) * _WINDOW < settings.burn_in
            if spread is not None and acceptance > 0.1 and is_due:
                shape, scale = spread, 2.4 / np.sqrt(dimension)
    if not np.isfinite(height).all():
        raise ValueError("some chains never found a point where the likelihood is above zero; narrow the prior")
    path, acceptance = advance(max(-(-settings.draws // settings.chains), 2 * _SUBSETS), scale * shape)
    diagnostics = {"acceptance": acceptance, **diagnose(path)}
    kept = path[:: max(len(path) * settings.chains // KEPT_DRAWS, 1)]
    return kept.reshape(-1, dimension).copy(), diagnostics, faults(diagnostics)


def diagnose(path: Array) -> dict[str, float]:
    """The worst over the parameters, for a path of shape (steps, chains, parameters)."""
    columns = [path[:, :, index] for index in range(path.shape[2])]
    return {
        "ess": min(map(effective_sample_size, columns)),
        "rhat": max(map(split_rhat, columns)),
        "wasserstein": max(map(wasserstein_drift, columns)),
    }


def split_rhat(draws: Array) -> float:
    half = len(draws) // 2
    halves = np.hstack([draws[:half], draws[half : 2 * half]])
    within = max(halves.var(axis=0, ddof=1).mean(), 1e-300)
    return float(np.sqrt((half - 1) / half + min(halves.mean(axis=0).var(ddof=1) / within, 1e12)))


def effective_sample_size(draws: Array) -> float:
    """From the autocorrelations, summed while Geyer's pairs of them stay positive."""
    some = draws[:, :16] - draws.mean()
    steps = len(some) // 2 * 2
    covariances = np.fft.irfft(np.abs(np.fft.rfft(some, 2 * steps, axis=0)) ** 2, axis=0)[:steps].mean(axis=1)
    if covariances[0] <= 0:
        return 1.0
    pairs = (covariances / covariances[0]).reshape(-1, 2).sum(axis=1)
    return float(draws.size / max(2 * pairs[np.cumprod(pairs > 0) > 0].sum() - 1, 1))


def wasserstein_drift(draws: Array) -> float:
    """Cakmak, Wu and Zhou's check: the largest distance between two tenths of the run, in posterior sds."""
    subsets = np.sort(draws[: len(draws) // _SUBSETS * _SUBSETS].reshape(_SUBSETS, -1), axis=1)
    largest = max(np.abs(subsets[:index] - subsets[index]).mean(axis=1).max() for index in range(1, _SUBSETS))
    return float(largest / max(draws.std(), 1e-300))


def faults(diagnostics: dict[str, float]) -> list[str]:
    acceptance, ess, rhat, drift = (diagnostics[name] for name in ("acceptance", "ess", "rhat", "wasserstein"))
    tests = {
        f"acceptance rate {acceptance:.2f} is outside 0.1 to 0.9": not 0.1 <= acceptance <= 0.9,
        f"effective sample size {ess:.0f} is below 400": ess < 400,
        f"split R-hat {rhat:.3f} is above 1.05": rhat > 1.05,
        f"parts of the run lie {drift:.2f} sd apart (Wasserstein)": drift > max(0.1, 8 * np.sqrt(_SUBSETS / ess)),
    }
    return [message for message, fails in tests.items() if fails]
