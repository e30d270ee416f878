title: "Table 5 and Figure 2: MSE against the budget"
problem: sine
algorithms:
  iterative forward: {name: iterative_fd, scheme: forward, step: 1 / k, perturbation: 1 / k^(1/4)}
  iterative central: {name: iterative_fd, scheme: central, step: 1 / k, perturbation: 1 / k^(1/6)}
  traditional forward: {name: fixed_fd, scheme: forward, perturbation: 1 / budget^(1/4)}
  traditional central: {name: fixed_fd, scheme: central, perturbation: 1 / budget^(1/6)}
budget: [40, 100, 200, 500, 1000, 5000, 10000]
replications: 100
tables:
  table5: {title: "Table 5: MSE against the number of pairs", quantity: gradient_1, metric: mse}
  slopes:
    title: "Section 4.1: regression of log MSE on log pairs"
    quantity: gradient_1
    rows:
      slope: {metric: mse_slope}
      R^2: {metric: mse_r_squared}
figures:
  figure2: {title: "Figure 2: MSE against the number of pairs", quantity: gradient_1, metric: mse}
