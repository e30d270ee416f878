"""A fleet of vans in Mesa. Each day a van may break down, or come back from repair."""

import mesa


class Van(mesa.Agent):
    works = True

    def step(self) -> None:
        self.works = self.random.random() < (0.95 if self.works else 0.15)


class Fleet(mesa.Model):
    def __init__(self, vans: int, seed: int) -> None:
        super().__init__(seed=seed)
        Van.create_agents(self, vans)
        self.datacollector = mesa.DataCollector({"working": lambda fleet: sum(van.works for van in fleet.agents)})

    def step(self) -> None:
        self.datacollector.collect(self)
        self.agents.do("step")


def year(vans: int, seed: int) -> object:
    """A row for each day, so `working` is a series."""
    fleet = Fleet(vans, seed)
    for _ in range(365):
        fleet.step()
    return fleet.datacollector.get_model_vars_dataframe()
