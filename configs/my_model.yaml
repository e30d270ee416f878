# Your own simulator: my_model.py, beside this file. `simopt check` tries it out first.
title: Optimise your own Python function
problem:
  python: my_model.py:simulate
  decisions:
    order: {bounds: [0, 100], start: 10}
  sense: maximize
  params: {price: 5, cost: 2}
budget: {simulations: 2000}
