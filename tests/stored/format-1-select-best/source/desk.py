def shift(staff, rule, rng):
    return {"wait": rng.exponential(12 / staff) + (rule == "fifo")}
