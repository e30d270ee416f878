title: "Figure 1: the market's price, step by step"
problem: two_sided_market
inputs:
  customers: &chain {mcmc: {draws: 1e5, chains: 10, burn_in: 1000, proposal_sd: 0.025}}
  providers: *chain
algorithms:
  VaR: &scheme
    name: bayesian_risk
    risk: var
    level: alpha
    step: 20 / (100 + k)^0.8
    outer: 100 + floor(k / 2)
    inner: floor(outer / 10)
  CVaR: {<<: *scheme, risk: cvar}
sweep:
  alpha: [0.5, 0.6, 0.7, 0.8, 0.9]
budget: {from: 1, to: 1000, every: 5}
tables:
  last: {title: The last price, quantity: x_1, budget: 1000, rows: alpha}
figures:
  figure1: {title: "Figure 1: the price in one run", kind: trace, quantity: x_1, lines: alpha, y_label: price, log: none}
