title: "Section 4.3: nine objectives over 50 data sets"
problem: two_sided_market
inputs:                     # each replication draws its own ten observations
  customers: &data {size: 10, mcmc: {draws: 1e5, chains: 100, burn_in: 1000, proposal_sd: 0.025}}
  providers: *data
algorithms:
  MLE: &scheme
    name: bayesian_risk
    risk: plug_in
    step: 20 / (100 + k)^0.8
    outer: 100 + floor(k / 2)
    inner: floor(outer / 10)
  expectation: {<<: *scheme, risk: expectation}
  mean-variance: {<<: *scheme, risk: mean_variance, weight: 0.1}
  VaR 0.5: {<<: *scheme, risk: var, level: 0.5}
  VaR 0.7: {<<: *scheme, risk: var, level: 0.7}
  VaR 0.9: {<<: *scheme, risk: var, level: 0.9}
  CVaR 0.5: {<<: *scheme, risk: cvar, level: 0.5}
  CVaR 0.7: {<<: *scheme, risk: cvar, level: 0.7}
  CVaR 0.9: {<<: *scheme, risk: cvar, level: 0.9}
budget: 1000
replications: 50
tables:
  objectives:
    title: Prices and their true objective over the data sets
    rows: algorithm
    columns:
      price: {quantity: x_1}
      its sd: {quantity: x_1, metric: sd}
      true objective: {quantity: true_objective}
      sd of that: {quantity: true_objective, metric: sd}
      true gap: {quantity: true_gap}
figures:
  figure2:
    title: "Figure 2: prices over the data sets (the end bins hold all that lies beyond)"
    kind: histogram
    quantity: x_1
    range: [10, 50]
    x_label: price
    y_label: data sets
  figure3:
    title: "Figure 3: their objective under the true parameters"
    kind: histogram
    quantity: true_objective
    range: [-7.5, 0]
    x_label: true objective
    y_label: data sets
