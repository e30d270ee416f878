title: "Figure 2: MSE for three tolerances"
problem: analytic_center
algorithms:
  "slower: m^(-1/4)": &geometric
    name: retrospective
    sample_size: {start: 1, next: ceil(1.1 * previous)}
    tolerance: sample_size^(-1/4)
  "equal: 0.1/sqrt(m)": {<<: *geometric, tolerance: 0.1 / sqrt(sample_size)}
  "faster: 0.1/m": {<<: *geometric, tolerance: 0.1 / sample_size}
budget: {every: 5, to: 85}
replications: 100
derived:
  scaled_error: sample_size * squared_error
tables:
  mse: {title: MSE against the iteration, quantity: squared_error}
  scaled-mse: {title: Sample size x MSE, quantity: scaled_error, budget: [25, 45, 65, 85]}
  solution:
    title: The last solution, against the exact one
    algorithm: "equal: 0.1/sqrt(m)"
    quantity: [x_1, x_2]
    rows: quantity
    columns: metric
  tolerance-claims:
    title: "Figure 2's claims: MSE at the last iteration, over that of another tolerance"
    quantity: squared_error
    columns:
      ratio: {}
    rows:
      a slower tolerance costs MSE: {algorithm: "slower: m^(-1/4)", over: {algorithm: "equal: 0.1/sqrt(m)"}}
      a faster tolerance buys no MSE: {algorithm: "equal: 0.1/sqrt(m)", over: {algorithm: "faster: 0.1/m"}}
figures:
  figure2: {title: "Figure 2: MSE against the iteration, by the rate of the tolerance", quantity: squared_error, log: y, y_label: MSE}
