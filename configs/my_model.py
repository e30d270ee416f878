def simulate(x, rng, price, cost):
    """One day's profit from ordering x[0] units. Draw every random number from rng."""
    demand = rng.exponential(30)
    return price * min(x[0], demand) - cost * x[0]
