# sales.csv is synthetic: 20 draws from an exponential distribution with a mean of 30.
title: How much to order, given only 20 days of sales
problem:
  python: newsvendor.py:profit
  x: [10]
  bounds: [[0, 100]]
  sense: maximize
  params: {price: 5, cost: 2}
inputs:
  demand: {family: exponential, data: sales.csv, column: units}
algorithms:
  cautious: {name: bayesian_risk, risk: cvar, level: 0.9}
  plug-in: {name: bayesian_risk, risk: plug_in, outer: 100, inner: 10}
budget: 150
