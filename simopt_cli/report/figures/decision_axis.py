"""An axis along a decision, in a figure of any kind."""

import math
import textwrap
from typing import Any

from matplotlib.ticker import MaxNLocator, NullFormatter

from simopt_cli.arrays import Array
from simopt_cli.report.manifest import CoordinateEntry

# Of the listed numbers, no more are written out.
_MOST_TICKS = 9


def label_decision(axes: Any, side: str, coordinate: CoordinateEntry, at: Array) -> None:
    """`side` is x or y, and `at` has the values that are drawn, as they stand in x."""
    axis = getattr(axes, f"{side}axis")
    if coordinate["values"]:
        at = at[:: math.ceil(len(at) / _MOST_TICKS)] if coordinate["is_number"] else at
        axis.set_ticks(at, [textwrap.fill(coordinate["values"][round(place)], 12) for place in at])
    elif coordinate.get("is_log") and at.max() > 10 * at.min():
        axes.set(**{f"{side}scale": "log"})
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())
    else:
        axis.set_major_locator(MaxNLocator(4, integer=coordinate["kind"] == "integer"))
    axis.set_label_text(textwrap.fill(coordinate["name"], 28))
