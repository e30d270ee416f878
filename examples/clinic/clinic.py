import simpy


def mean_wait(x, rng, doctors, patients):
    """The mean wait of a day's patients, in minutes. x holds the mean gap between arrivals and the mean visit."""
    clinic = simpy.Environment()
    rooms = simpy.Resource(clinic, doctors)
    waits = []

    def patient(visit):
        arrived = clinic.now
        with rooms.request() as turn:
            yield turn
            waits.append(clinic.now - arrived)
            yield clinic.timeout(visit)

    def door():
        for _ in range(patients):
            yield clinic.timeout(rng.exponential(x[0]))
            # Drawn on arrival, so that each patient keeps the same random numbers at any x.
            clinic.process(patient(rng.exponential(x[1])))

    clinic.process(door())
    clinic.run()
    return sum(waits) / patients
