"""One statement of theory about one choice of sequences."""

from dataclasses import dataclass
from typing import Literal

Status = Literal["met", "broken", "cannot tell"]


@dataclass(frozen=True)
class Finding:
    condition: str
    status: Status
    message: str
    remedy: str = ""

    @classmethod
    def of(cls, condition: str, holds: bool | None, requirement: str, remedy: str) -> "Finding":
        if holds:
            return cls(condition, "met", requirement)
        return cls(condition, "cannot tell" if holds is None else "broken", requirement, remedy)

    def __str__(self) -> str:
        return f"{self.condition}: {self.status}: {self.message}" + (f". Try {self.remedy}" if self.remedy else "")
