import numpy as np


def day(call_length, patience, rng):
    """One adviser, and 200 callers who come every 5 minutes on average. A caller hangs up when patience runs out."""
    gaps, lengths, limits = rng.exponential([5, call_length, patience], (200, 3)).T
    ahead, waits = 0.0, []
    for gap, length, limit in zip(gaps.tolist(), lengths.tolist(), limits.tolist(), strict=True):
        ahead = max(ahead - gap, 0)
        waits.append(min(ahead, limit))
        ahead += length if ahead < limit else 0
    return {"wait": np.mean(waits), "hung_up": np.mean(waits == limits)}
