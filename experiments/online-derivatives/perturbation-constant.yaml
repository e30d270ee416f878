title: "Figures 5b and 6: sensitivity to d"
problem: sine
algorithms:
  iterative forward: {name: iterative_fd, scheme: forward, step: 1 / k, perturbation: d / k^(1/4)}
  iterative central: {name: iterative_fd, scheme: central, step: 1 / k, perturbation: d / k^(1/6)}
  traditional forward: {name: fixed_fd, scheme: forward, perturbation: d / budget^(1/4)}
  traditional central: {name: fixed_fd, scheme: central, perturbation: d / budget^(1/6)}
sweep:
  d: [0.25, 0.5, 1, 1.5, 2, 4, 8]
budget: [500, 1000, 5000, 10000]
replications: 100
tables:
  by-d: {title: "MSE against d, at 10,000 pairs", quantity: gradient_1, metric: mse, rows: d}
figures:
  figure5b:
    title: "Figure 5b: MSE against d"
    algorithm: [iterative forward, iterative central]
    quantity: gradient_1
    metric: mse
    x: d
    lines: budget
    log: xy
  figure6:
    title: "Figure 6: iterative and traditional methods against d"
    quantity: gradient_1
    metric: mse
    x: d
    panels: budget
    log: xy
