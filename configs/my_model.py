def simulate(order, rng, price, cost):
    """One day's profit from ordering so many units. Draw every random number from rng."""
    demand = rng.exponential(30)
    return price * min(order, demand) - cost * order
