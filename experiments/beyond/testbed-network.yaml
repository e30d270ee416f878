title: The same comparison on the activity network, which has a larger budget
problem: {testbed: SAN-1}
algorithms:
  ours: stochastic_approximation
  ASTRO-DF: {name: testbed_solver, solver: ASTRODF}
  ADAM: {name: testbed_solver, solver: ADAM}
  SPSA: {name: testbed_solver, solver: SPSA}
  Nelder-Mead: {name: testbed_solver, solver: NELDMD}
budget: {simulations: 10000}            # the testbed's own budget for this problem
replications: 30
post_replications: 200
seed: 2
tables:
  objectives: &objectives
    title: Objective at the final solution, which is minimised
    quantity: objective
    rows: problem
  differences:
    <<: *objectives
    title: Each solver's objective less ours, paired by replication
    algorithm: [ASTRO-DF, ADAM, SPSA, Nelder-Mead]
    minus: {algorithm: ours}
