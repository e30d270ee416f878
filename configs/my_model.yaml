# Your own simulator: my_model.py, beside this file. `simopt check` tries it out first.
title: Optimise your own Python function
problem:
  python: my_model.py:simulate
  x: [10]
  bounds: [0, 100]
  sense: maximize
  params: {price: 5, cost: 2}
algorithm: stochastic_approximation
budget: {simulations: [1000, 10000]}
replications: 5
