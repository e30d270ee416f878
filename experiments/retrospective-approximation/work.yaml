title: "Figure 1: work x squared error"
problem: analytic_center
algorithms:
  10% growth (recommended): &geometric
    name: retrospective
    sample_size: {start: 1, next: ceil(1.1 * previous)}
    tolerance: 0.1 / sqrt(sample_size)
    budget: {every: 5, to: 85}
  power growth (recommended):
    <<: *geometric
    sample_size: {start: 2, next: ceil(previous^1.1)}
    budget: {from: 3, every: 1, to: 21}
  linear solver, tolerance 0.1/m (breaks C.1):
    <<: *geometric
    solver: gradient_descent
    tolerance: 0.1 / sample_size
  tolerance m^(-1/4) (breaks C.2):
    <<: *geometric
    tolerance: sample_size^(-1/4)
  m = k (breaks C.3 and C.2):
    <<: *geometric
    sample_size: k
    budget: [5, 10, 15, 25, 50, 75, 100, 150, 200, 300, 400]
replications: 100
derived:
  work_error: simulations * squared_error
tables:
  work:
    title: Sample size, work and work x squared error at the last iteration
    rows: algorithm
    columns: quantity
    quantity: [sample_size, simulations, work_error, failed_solves]
  work-claims:
    title: "Figure 1's claims: work x squared error at the last iteration, over that at 1/10 to 1/20 of the work"
    quantity: work_error
    columns:
      ratio: {}
    rows:
      10% growth levels off: {algorithm: 10% growth (recommended), over: {budget: 55}}
      power growth levels off: {algorithm: power growth (recommended), over: {budget: 18}}
      too tight a tolerance climbs: {algorithm: "linear solver, tolerance 0.1/m (breaks C.1)", over: {budget: 55}}
      too loose a tolerance climbs: {algorithm: tolerance m^(-1/4) (breaks C.2), over: {budget: 55}}
      too slow a growth climbs: {algorithm: m = k (breaks C.3 and C.2), over: {budget: 100}}
  dominance:
    title: "Figure 1's claims: work x squared error at the last iteration, over that of 10% growth"
    quantity: work_error
    over: {algorithm: 10% growth (recommended)}
    columns:
      ratio: {}
    rows:
      too tight a tolerance is worse: {algorithm: "linear solver, tolerance 0.1/m (breaks C.1)"}
      too loose a tolerance is worse: {algorithm: tolerance m^(-1/4) (breaks C.2)}
      too slow a growth is worse: {algorithm: m = k (breaks C.3 and C.2)}
figures:
  figure1: {title: "Figure 1: work x squared error against the iteration", quantity: work_error, log: xy, y_label: "E[W |X - x*|^2]"}
  figure1-by-work:
    title: Work x squared error against the work
    quantity: work_error
    x: simulations
    log: xy
    x_label: work W (simulations)
    y_label: "E[W |X - x*|^2]"
