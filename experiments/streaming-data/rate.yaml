# With N_k of the order of k^2, Proposition 1's bound of 1 / sqrt(N_k) is a slope of -1 against the epoch.
title: "Proposition 1: the rate of the proposed scheme"
problem: {name: mm1c, cost: per_customer, x: 1.5, bounds: [0.5, 1.5]}
algorithm:
  name: streaming_sa
  step: 1 / (2 * k)
  gradient: central
  perturbation: 0.05 / k^(1/6)          # it vanishes, since the proposition assumes gradients without bias
  runs: 10
budget: [50, 100, 200, 500]
replications: 60
tables:
  rate:
    title: "Proposition 1: the slope of the log mean error against the log epoch"
    metric: mean_slope
    rows: {true gap: {quantity: gap}, plug-in error: {quantity: plug_in_error}}
    columns: metric
figures: {}
