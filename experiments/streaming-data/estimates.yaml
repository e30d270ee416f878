# Table 1's 30 replications would miss a modest error in the estimator or in the data's noise.
title: The estimate and the best possible decision, against their exact values
problem: {name: mm1c, cost: per_customer, x: 1.5, bounds: [0.5, 1.5]}
algorithm: {name: solve_once, steps: 1, step: 1 / (2 * k), gradient: forward, perturbation: 0.02, runs: 1}
budget: 50
replications: 1000
tables:
  estimates:
    title: The estimate and the best possible decision in epoch 50
    rows:
      arrival rate: {quantity: arrivals_rate}
      best possible: {quantity: best_plug_in_error}
      its true gap: {quantity: best_gap}
    columns: metric
figures: {}
