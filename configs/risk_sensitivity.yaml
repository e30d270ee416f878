# `value` is the risk measure over the posterior, and gradient_1 its derivative in x.
title: How a risk measure moves with x
problem: {name: quadratic, x: 1}
algorithm: {name: risk_sensitivity, level: 0.75, outer: 1000, inner: 100}
sweep:
  algorithm.risk: [expectation, mean_variance, var, cvar]
budget: 50                              # independent nested estimates
