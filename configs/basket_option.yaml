# `value` is the discounted price, and gradient_1, gradient_2... are the deltas.
title: Price and deltas of a basket call far out of the money
problem:
  name: basket_option
  average: arithmetic                   # or geometric
  spots: [50, 60, 55]
  volatilities: [0.2, 0.15, 0.3]
  correlation: 0.25                     # or a matrix
  rate: 0.02
  maturity: 0.1
  strike: K
algorithm: importance_sampling
sweep:
  K: [60, 70, 80]
budget: 1e5                             # samples
