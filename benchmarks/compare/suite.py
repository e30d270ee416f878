"""All the problems by name."""

from benchmarks.compare.seen import SEEN
from benchmarks.compare.unseen import UNSEEN

CASES = {case.name: case for case in (*UNSEEN, *SEEN)}
