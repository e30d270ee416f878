# E[payoff(X) 1{event(X) >= threshold}] for Gaussian X, with its gradient in each parameter.
title: A rare event of your own, by importance sampling
problem:
  name: gaussian_event
  parameters: {scale: 2, shift: 0}      # gradient_1 and gradient_2
  mean: [shift, 0]
  covariance: [[1, 0.3], [0.3, 1]]
  payoff: scale * x1^2 + x2^2           # or file.py:function
  event: max(2 * x1 + x2, min(x1, -x2) + 6)
  threshold: 9
algorithms: [importance_sampling, monte_carlo]
budget: [1e4, 1e5]                      # samples
replications: 20
