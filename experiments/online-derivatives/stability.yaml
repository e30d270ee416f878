title: "Table 7 and Figure 4: planned for 5000 pairs, run for another number"
problem: sine
algorithms:
  iterative forward: {name: iterative_fd, scheme: forward, step: 1 / k, perturbation: 1 / k^(1/4)}
  traditional forward: {name: fixed_fd, scheme: forward, perturbation: 1 / budget^(1/4), planned_budget: 5000}
  iterative central: {name: iterative_fd, scheme: central, step: 1 / k, perturbation: 1 / k^(1/6)}
  traditional central: {name: fixed_fd, scheme: central, perturbation: 1 / budget^(1/6), planned_budget: 5000}
budget: [100, 2000, 5000, 7500, 10000]
replications: 100
tables:
  table7: {title: "Table 7: MSE against the actual number of pairs, planned for 5000", quantity: gradient_1, metric: mse}
figures:
  figure4: {title: "Figure 4: MSE against the actual number of pairs, planned for 5000", quantity: gradient_1, metric: mse}
