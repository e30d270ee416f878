title: "Table 1: the proposed scheme and the best possible"
problem: {name: mm1c, cost: per_customer, x: 1.5, bounds: [0.5, 1.5]}
algorithms:
  independent: &scheme
    name: streaming_sa
    step: 1 / (2 * k)
    gradient: forward
    perturbation: 0.02
    runs: 10
    random_numbers: independent
  common: {<<: *scheme, random_numbers: common}
  first batch only: {<<: *scheme, name: solve_once, random_numbers: common, steps: 353}
budget: {every: 50, to: 500}
replications: 30
tables:
  table1:
    title: "Table 1: plug-in errors and true gaps against the epoch"
    algorithm: independent
    columns: budget
    rows:
      N_k: {quantity: observations}
      sum of M_i: {quantity: gradient_steps}
      proposed SA: {quantity: gap}
      best possible: {quantity: best_plug_in_error}
  errors:
    title: Both errors, with independent and with common random numbers
    rows: [quantity, budget]
    budget: [50, 200, 500]
    quantity: [plug_in_error, best_plug_in_error, gap, best_gap]
figures:
  errors:
    title: Both errors against the epoch
    log: xy
    y_label: mean error
    panels:
      plug-in error |f(x_k, theta_k) - f*|: {quantity: plug_in_error}
      true gap f(x_k, theta*) - f*: {quantity: gap}
