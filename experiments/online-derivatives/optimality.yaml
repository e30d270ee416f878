title: "Table 6 and Figure 3: MSE against alpha"
problem: sine
algorithms:
  iterative forward: {name: iterative_fd, scheme: forward, step: 1 / k, perturbation: 1 / k^alpha}
  iterative central: {name: iterative_fd, scheme: central, step: 1 / k, perturbation: 1 / k^alpha}
  traditional forward: {name: fixed_fd, scheme: forward, perturbation: 1 / budget^alpha}
  traditional central: {name: fixed_fd, scheme: central, perturbation: 1 / budget^alpha}
sweep:
  alpha: [1/200, 1/20, 1/6, 1/4, 1/3, 5/12, 1/2, 1]
budget: 5e4
replications: 100
tables:
  table6: {title: "Table 6: MSE against alpha, at 50,000 pairs", quantity: gradient_1, metric: mse, rows: alpha}
figures:
  figure3: {title: "Figure 3: MSE against alpha", quantity: gradient_1, metric: mse, x: alpha, log: y}
