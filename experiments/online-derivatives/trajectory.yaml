title: "Figure 1: one run of each iterative method"
problem: sine
algorithms:
  iterative forward: {name: iterative_fd, scheme: forward, step: 1 / k, perturbation: 1 / k^(1/4)}
  iterative central: {name: iterative_fd, scheme: central, step: 1 / k, perturbation: 1 / k^(1/6)}
budget: {every: 10, to: 2000}
tables: {}
figures:
  figure1: {title: "Figure 1: derivative against iteration", kind: trace, quantity: gradient_1, log: none}
