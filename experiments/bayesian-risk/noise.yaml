# The printed cells are too loose to show a modest error in the simulator's noise.
title: The noise of the simulator, against its exact value
problems:
  quadratic: {name: quadratic, x: 0.47}
  market: {name: two_sided_market, x: 20}
algorithm: monte_carlo
budget: 5000
replications: 40
tables:
  noise:
    title: The standard deviation of an average of runs
    quantity: value
    rows: problem
    columns:
      sd: {metric: sd}
figures: {}
