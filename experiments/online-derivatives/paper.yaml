authors: Duplay, Lam and Zhang
title: Achieving optimal bias-variance tradeoff in online derivative estimation
order: 1
experiments:                # each config, with the overrides that make it quick
  trajectory: []
  consistency: [replications=40]
  optimality: [replications=20]
  stability: [replications=40]
  step-constant: [replications=10]
  perturbation-constant: [replications=10]
  noise: []
errata:
  - Table 5's text gives alpha = 1/6 for all four methods, but its forward columns fit 1/4, which is used here.
  - >-
    Section 4.4 puts the best c near 0.5 and the best d near 1. At 10,000 pairs the exact MSE of both iterative schemes
    is lower at c = 0.75 than at 0.5 or 1, and lower at d = 1.5 than at 1 or 2.
