# The arrival rate is learnt as data arrive. For your own data, add:
#   inputs: {arrivals: {data: arrivals.csv, column: gap, batch: 50}}
title: A queue's service rate from streaming data
problem: {name: mm1c, arrival_rate: 0.7, capacity: 20, rejection_cost: 20}
algorithms:
  tuned: streaming_sa
  paper:
    name: streaming_sa
    step: 1 / (2 * k)                   # k counts gradient steps
    gradient: forward
    perturbation: 0.05 / k^(1/4)
    runs: 10
  first batch only: solve_once
budget: [20, 50, 100, 200, 500]         # epochs
replications: 20
