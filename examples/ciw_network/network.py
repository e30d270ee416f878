"""Two stations in a row, in Ciw."""

import ciw
import numpy as np


def day(servers: np.ndarray, seed: int) -> dict[str, list[float]]:
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(2), None],
        service_distributions=[ciw.dists.Exponential(2), ciw.dists.Exponential(1)],
        routing=[[0.0, 1.0], [0.0, 0.0]],
        number_of_servers=servers.tolist(),  # Ciw refuses NumPy's integers
    )
    ciw.seed(seed)
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_customers(400, method="Finish")
    # A series: each customer's wait at both stations, in the order in which they left.
    return {
        "wait": [sum(stay.waiting_time for stay in one.data_records) for one in simulation.nodes[-1].all_individuals]
    }
