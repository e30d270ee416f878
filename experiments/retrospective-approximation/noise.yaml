# The printed cells are too loose to show a modest error in the simulator's noise.
title: The noise of the simulator, against its exact value
problems:
  near the optimum: {name: analytic_center, x: [-0.12, -0.33, -0.47]}
algorithm: monte_carlo
budget: 5e4
replications: 40
tables:
  noise:
    title: The standard deviation of an average of runs
    quantity: value
    rows: problem
    columns:
      sd: {metric: sd}
figures: {}
