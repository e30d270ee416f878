def day(nurses, booked, rule, rng, theta, fee):
    visits = theta["visit"].sample(rng, 20)
    waits = visits * booked / (10 * nurses) * (0.8 if rule == "priority" else 1)
    return {"wait": waits.mean(), "late": (waits > 30).mean(), "income": fee * rng.poisson(booked)}
