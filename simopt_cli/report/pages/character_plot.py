"""A scatter plot with error bars in plain characters, which any terminal and any log can show."""

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.report import text

_COLUMNS, _ROWS = 64, 16


def scatter(across: Array, up: Array, names: tuple[str, str], start: Array | None) -> str:
    """Each axis has a row of values, one of lower ends and one of upper ends. The start is an S."""
    marked = np.zeros((2, 0)) if start is None else start[:, None]
    (left, right), (bottom, top) = (_limits(np.append(*pair)) for pair in zip((across, up), marked, strict=True))

    def column(values: Array) -> Array:
        return np.asarray(np.rint((values - left) / (right - left) * (_COLUMNS - 1)).astype(int))

    def row(values: Array) -> Array:
        return np.asarray(np.rint((top - values) / (top - bottom) * (_ROWS - 1)).astype(int))

    grid, is_known = np.full((_ROWS, _COLUMNS), " "), np.isfinite(across[0] + up[0])
    columns, rows = column(across[:, is_known]), row(up[:, is_known])
    for (middle, first, last), (level, lowest, highest) in zip(columns.T, rows.T, strict=True):
        grid[level, first : last + 1], grid[highest : lowest + 1, middle] = "-", "|"
    grid[rows[0], columns[0]] = "o"
    if start is not None:
        grid[row(start[1]), column(start[0])] = "S"
    labels = {0: top, _ROWS // 3: (2 * top + bottom) / 3, 2 * (_ROWS // 3): (top + 2 * bottom) / 3, _ROWS - 1: bottom}
    ticks = [text.number(labels[place], (top - bottom) / 3) if place in labels else "" for place in range(_ROWS)]
    margin, ends = (
        max(map(len, ticks)),
        [text.number(end, (right - left) / 3) for end in (left, (left + right) / 2, right)],
    )
    lines = [f"{tick:>{margin}} {'+' if tick else ':'} {''.join(line)}" for tick, line in zip(ticks, grid, strict=True)]
    lines += [f"{'':{margin}} +{'-' * (_COLUMNS + 1)}", f"{'':{margin + 3}}{ends[0]:<21}{ends[1]:^22}{ends[2]:>21}"]
    return "\n".join(line.rstrip() for line in [names[1], *lines, f"{'':{margin + 3}}{names[0]:^{_COLUMNS}}"])


def _limits(values: Array) -> tuple[float, float]:
    low, high = np.nanmin(values), np.nanmax(values)
    room = 0 if high - low > 1e-9 * abs(high) else abs(high) / 10 or 1
    return float(low - room), float(high + room)
