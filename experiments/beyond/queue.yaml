title: The streaming queue with every sequence left out
problem: mm1c
algorithms:
  defaults: streaming_sa
  paper, common numbers: &paper {name: streaming_sa, step: 1 / (2 * k), gradient: forward, perturbation: 0.02, runs: 10}
  paper, independent numbers: {<<: *paper, random_numbers: independent}
budget: [50, 100, 200, 500]
replications: 200
tables:
  gaps:
    title: True gap at epoch 500, and the simulator runs spent
    rows: algorithm
    columns:
      true gap: {quantity: gap}
      the limit that the data set: {quantity: best_gap}
      runs: {quantity: simulations}
expect:
  - {algorithm: defaults, quantity: gap, below: 0.001, standard_errors: 2}
  - {algorithm: defaults, quantity: simulations, below: 7060.5}
