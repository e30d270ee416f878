from treat_sim.model import Scenario, single_run


def day(triage, registration, examination, trauma, cubicles, trauma_cubicles, seed):
    """One day of Nelson's treatment centre, from the package treat-sim."""
    rooms = {"n_triage": triage, "n_reg": registration, "n_exam": examination, "n_trauma": trauma}
    scenario = Scenario(**rooms, n_cubicles_1=cubicles, n_cubicles_2=trauma_cubicles)
    return single_run(scenario, random_no_set=seed)
