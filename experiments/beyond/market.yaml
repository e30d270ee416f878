title: The market under CVaR 0.9, on a tenth of the paper's paths
problem: two_sided_market
algorithms:
  defaults: {name: bayesian_risk, risk: cvar, level: 0.9}
  paper:
    name: bayesian_risk
    risk: cvar
    level: 0.9
    step: 20 / (100 + k)^0.8
    outer: 100 + floor(k / 2)
    inner: floor(outer / 10)
budget: {simulations: [1.42e4, 1.42e5, 1.42e6]}     # the paper's run takes 1.42e7 paths
replications: 40
derived:
  price_error: sqrt(squared_error)
tables:
  prices:
    title: The price, and its mean distance from the exact optimum
    quantity: [x_1, price_error]
expect:
  - {algorithm: defaults, quantity: price_error, below: 0.05, standard_errors: 2}
