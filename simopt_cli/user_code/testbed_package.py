"""Loads the user's copy of the SimOpt testbed, which is imported as `simopt`."""

import os
from importlib import import_module
from typing import Any

import numpy as np

from simopt_cli.errors import SettingError, suggest


def directory(kind: str, name: str, key: str) -> Any:
    """The testbed's class of this name."""
    os.environ.setdefault("MRG32K3A_BACKEND", "rust")
    try:
        known = getattr(import_module("simopt.directory"), f"{kind}_directory")
    except ImportError:
        raise SettingError(key, "the SimOpt testbed is not installed: pip install 'simopt-cli[testbed]'") from None
    if name not in known:
        raise SettingError(key, f"the testbed has no {kind} '{name}'; {suggest(name.upper(), known)}")
    return known[name]


def generators(count: int, rng: np.random.Generator) -> list[Any]:
    """The testbed's own generators, seeded from one of ours."""
    from mrg32k3a.mrg32k3a import MRG32k3a

    return [MRG32k3a(tuple(seed)) for seed in rng.integers(1, 2**31, (count, 6)).tolist()]
