title: One default configuration against the SimOpt testbed's solvers
problems: [{testbed: MM1-1}, {testbed: CNTNEWS-1}, {testbed: PARAMESTI-1}, {testbed: SSCONT-1}, {testbed: IRONORECONT-1}]
algorithms:
  ours: stochastic_approximation
  ASTRO-DF: {name: testbed_solver, solver: ASTRODF}
  ADAM: {name: testbed_solver, solver: ADAM}
  SPSA: {name: testbed_solver, solver: SPSA}
  Nelder-Mead: {name: testbed_solver, solver: NELDMD}
budget: {simulations: 1000}             # the testbed's own budget for these problems
replications: 30
post_replications: 200
seed: 2
tables:
  objectives: &objectives
    title: Objective at the final solution. CNTNEWS-1, PARAMESTI-1 and IRONORECONT-1 maximise; the others minimise
    quantity: objective
    rows: problem
  differences:
    <<: *objectives
    title: Each solver's objective less ours, paired by replication
    algorithm: [ASTRO-DF, ADAM, SPSA, Nelder-Mead]
    minus: {algorithm: ours}
