"""What a problem is: settings, a simulator, and exact answers kept apart from it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar

from simopt_cli.arrays import Array, Theta
from simopt_cli.errors import SettingError
from simopt_cli.inputs.family import Family
from simopt_cli.inputs.source import Input
from simopt_cli.objective.risk import Risk
from simopt_cli.settings.fields import Settings
from simopt_cli.user_code.function import deepest_user_line

CAPABILITIES = {
    "outputs": "a simulator that returns one number at any x",
    "equations": "a simulator that returns a vector whose mean should be zero",
    "box": "a feasible set given by `bounds` alone",
    "gradients": "pathwise gradients",
    "hessians": "pathwise Hessians",
    "inputs": "input parameters with data (`inputs:`)",
    "gaussian_event": "a Gaussian rare-event structure",
    "testbed_problem": "a SimOpt testbed problem with its own sense, bounds and constraints",
}


class Truth:
    """Exact answers, for scoring only. Each is None where it is not known."""

    # The relative step of the central difference that gives the gradient of `risk`.
    risk_step: ClassVar[float] = 1e-6

    def knows(self, answer: str) -> bool:
        """Whether the method of this name may give anything but None."""
        return getattr(type(self), answer) is not getattr(Truth, answer)

    def value(self, x: Array, theta: Theta) -> float | None:
        return None

    def gradient(self, x: Array, theta: Theta) -> Array | None:
        return None

    def optimum(self, theta: Theta) -> Array | None:
        """The optimal x, or the root."""
        return None

    def risk(self, x: Array, measure: Risk, summaries: dict[str, Any]) -> float | None:
        """The risk of the mean output over the exact posterior, given each input's summary of its data."""
        return None

    def risk_optimum(self, measure: Risk, summaries: dict[str, Any]) -> Array | None:
        return None

    def facts(self, x: Array, theta: Theta) -> dict[str, float]:
        """Further exact quantities at x, by name."""
        return {}


class Problem(Settings):
    capabilities: ClassVar[frozenset[str]] = frozenset()
    # The user names the inputs. Otherwise they are those of `own_inputs`.
    takes_any_inputs: ClassVar[bool] = False
    # Requests that draw the same random numbers are far cheaper together.
    reuses_draws: ClassVar[bool] = False

    @property
    def runs_user_code(self) -> bool:
        """The user's code may crash or hang, so it only ever runs in a worker process."""
        return False

    def offers(self) -> frozenset[str]:
        return self.capabilities

    def truth(self) -> Truth:
        return Truth()

    def own_inputs(self) -> dict[str, tuple[Family, dict[str, Any]]]:
        """Input name to its family and the defaults of its `inputs:` entry."""
        return {}

    def demands(self) -> frozenset[str]:
        """What it asks of an algorithm, out of DEMANDS."""
        return frozenset()

    def check_inputs(self, inputs: dict[str, Input]) -> None:
        """Raises SettingError if the inputs do not suit the problem."""

    def require(self, key: str, holds: object, message: str) -> None:
        if not holds:
            raise SettingError(key, message)

    def hashes(self) -> dict[str, str]:
        """Hashes of whatever decides the results beyond the settings, such as the user's files."""
        return {}

    def user_folder(self) -> Path | None:
        """Where this process finds the user's files."""
        return None

    def place_in(self, stack: Sequence[tuple[str, int]]) -> str | None:
        """The user's own line, to name when a process ended with these (file, line) frames."""
        return deepest_user_line(stack, self.user_folder())

    @property
    def timeout_hint(self) -> str:
        return ""

    def code_fingerprint(self) -> list[float]:
        """A few results of user code that no journal holds, to show whether it still behaves as it did."""
        return []
