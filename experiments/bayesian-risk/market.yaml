title: "Table 2: the market's price under VaR and CVaR"
problem: two_sided_market
inputs:
  customers: &chain {mcmc: {draws: 1e5, chains: 10, burn_in: 1000, proposal_sd: 0.025, shared_by: 5}}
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
budget: 1000
replications: 50
tables:
  table2:
    title: "Table 2: solutions, their spread, the optimal prices, and the solutions' true objective"
    columns: alpha
    rows:
      p: {quantity: x_1}
      std(p): {quantity: x_1, metric: sd}
      p*: {quantity: x_1, metric: exact}
      H(p): {quantity: true_objective}
  chains:
    title: Diagnostics of the posterior's chains
    algorithm: VaR
    where: {alpha: 0.5}
    rows: quantity
    quantity: [customers_acceptance, customers_ess, customers_rhat, customers_wasserstein,
               providers_acceptance, providers_ess, providers_rhat, providers_wasserstein]
    columns: metric
figures: {}
