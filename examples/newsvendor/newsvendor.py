import numpy as np


def profit(x, rng, theta, size, price, cost):
    """`size` days' profits from ordering x[0] units, and their derivatives in the order."""
    demand = rng.exponential(1 / theta["demand"]["rate"], size)
    return price * np.minimum(x[0], demand) - cost * x[0], price * (demand > x[0]) - cost
