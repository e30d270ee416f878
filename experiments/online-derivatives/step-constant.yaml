title: "Figure 5a: sensitivity to c"
problem: sine
algorithms:
  iterative forward: {name: iterative_fd, scheme: forward, step: c / k, perturbation: 1 / k^(1/4)}
  iterative central: {name: iterative_fd, scheme: central, step: c / k, perturbation: 1 / k^(1/6)}
sweep:
  c: [0.1, 0.25, 0.5, 0.75, 1, 2, 4]
budget: [500, 1000, 5000, 10000]
replications: 100
tables:
  by-c: {title: "MSE against c, at 10,000 pairs", quantity: gradient_1, metric: mse, rows: c}
figures:
  figure5a: {title: "Figure 5a: MSE against c", quantity: gradient_1, metric: mse, x: c, lines: budget, log: xy}
