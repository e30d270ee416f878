"""`precision`: sampling stops once every interval is as narrow as was asked."""

import math
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator, ValidationInfo, WithJsonSchema

from simopt_cli.errors import listing
from simopt_cli.settings.fields import SCALAR, number, scope_of
from simopt_cli.stats.estimate import Estimate

_NAMED = 4


@dataclass(frozen=True)
class Precision:
    """How far an interval may reach to either side: a length, or a share of the value."""

    size: float
    is_relative: bool

    @classmethod
    def read(cls, raw: Any, info: ValidationInfo) -> "Precision":
        is_relative = isinstance(raw, str) and raw.strip().endswith("%")
        size = number(raw.strip()[:-1] if is_relative else raw, scope_of(info))
        if size <= 0:
            raise ValueError("must be above 0: a half-width such as 0.05, or a share of the value such as 2%")
        return cls(size / 100 if is_relative else size, is_relative)

    def __str__(self) -> str:
        return f"{100 * self.size:.15g}%" if self.is_relative else f"{self.size:.15g}"

    def excess(self, estimate: Estimate) -> float:
        """How many times too long its interval's longer side is."""
        low, high = estimate.interval()
        if not (math.isfinite(low) and math.isfinite(high)):
            return math.inf
        reach = max(estimate.value - low, high - estimate.value)
        # A share of the true value, which may be nearer to zero than the estimate is.
        wanted = self.size * abs(estimate.value) / (1 + self.size) if self.is_relative else self.size
        return float(reach / wanted) if wanted else math.inf if reach else 0.0

    def shortfall(self, estimates: dict[str, Estimate], runs: int) -> str | None:
        """A warning, if any is too wide."""
        excesses = {name: excess for name, one in estimates.items() if (excess := self.excess(one)) > 1}
        if not excesses:
            return None
        unsigned = [name for name in excesses if _may_be_zero(estimates[name])]
        needed = runs * max(excesses.values()) ** 2
        remedy = f"raise it to about {float(f'{needed:.2g}'):,.0f}" if math.isfinite(needed) else "raise it"
        if self.is_relative and unsigned:
            remedy = f"{listing(unsigned, _NAMED)} may be 0, so give `precision` as a length, without %"
        return f"the budget ended before {listing([*excesses], _NAMED)} reached a precision of {self}; {remedy}"


def _may_be_zero(estimate: Estimate) -> bool:
    low, high = estimate.interval()
    return bool(low <= 0 <= high)


PrecisionField = Annotated[Precision, PlainValidator(Precision.read), PlainSerializer(str), WithJsonSchema(SCALAR)]
