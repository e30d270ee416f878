# A budget in simulations compares unlike algorithms. `expect` sets the exit status, for CI.
title: Optimisers at equal simulation budgets
problem: mm1c
algorithms:
  stochastic_approximation:
  retrospective:
  nelder_mead: {runs: 50, sample: fixed}
budget: {simulations: [1000, 3000, 10000]}
replications: 20
expect:
  - {algorithm: stochastic_approximation, quantity: gap, below: 0.01}
