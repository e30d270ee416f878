title: "Section 4: the optimal service rate under both costs"
problems:
  as written: {name: mm1c, cost: per_time}
  without the arrival rate: {name: mm1c, cost: per_customer}
algorithm: {name: stochastic_approximation, step: 0.1 / k^0.7, averaging: true, perturbation: 0.05 / k^(1/6), runs: 50}
budget: 500
tables:
  optimum:
    title: The optimal service rate
    quantity: x_1
    rows: problem
    columns:
      x*: {metric: exact}
      by simulation: {}
figures: {}
