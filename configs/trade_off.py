def simulate(agents, training, rng):
    """One day at a help desk. An hour of training a week shortens the calls, and costs money."""
    arrivals = rng.exponential(1, 200).cumsum()
    lengths = rng.exponential(2 + 4 / (1 + training), 200)
    free, waited = [0.0] * agents, 0.0
    for arrival, length in zip(arrivals, lengths, strict=True):
        begins = max(arrival, min(free))
        free[free.index(min(free))] = begins + length
        waited += begins - arrival
    return {"wait": waited / 200, "cost": agents * (100 + 25 * training)}
