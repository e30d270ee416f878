import numpy as np


def year(height, pumps, rng):
    """Each month's highest water, in metres, which the pumps lower. Water above 5 metres does damage in the valley."""
    levels = rng.gumbel(6, 0.7, 12) * 600 / (600 + pumps)
    return {"levels": levels, "damage": 4 * np.maximum(levels - 5, 0).sum()}
