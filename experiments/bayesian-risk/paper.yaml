authors: Cakmak, Wu and Zhou
title: Solving Bayesian risk optimization via nested stochastic gradient estimation
order: 5
experiments:                # each config, with the overrides that make it quick
  quadratic: [replications=6]
  market: [replications=3]
  paths: ["budget={from: 1, to: 100, every: 5}", tables.last.budget=100]
  objectives: [replications=2, budget=100]
  noise: []
errata:
  - Algorithm 1 lacks the minus sign before the gradient.
  - Equation (12) sums one term too many when alpha n is whole. The mean from sorted entry floor(alpha n) on is used here.
  - The quadratic's noise has the standard deviation theta1^2 / 100, which the text gives as its variance.
  - >-
    Section 4.2 gives theta_P the posterior mean of theta_C. The exact means (standard deviations) are 0.0523 (0.0318)
    for theta_C and 0.0680 (0.0235) for theta_P.
  - The text gives the chain 10^6 draws. The authors' code has 10^5, and the noise of that one chain is in all of Table 2.
