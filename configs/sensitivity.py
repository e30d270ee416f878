def simulate(order, price, shelf, interest, rng):
    """One day at a shop. `interest` is the mean demand at a price of 5, which nobody knows exactly."""
    demand = rng.poisson(interest * (5 / price) ** 2 * (1.02 if shelf == "front" else 1))
    return {"profit": price * min(order, demand) - 2 * order, "unsold": max(order - demand, 0)}
