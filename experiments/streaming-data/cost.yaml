title: "Figure 2: the cost and its second derivatives"
problem: {name: mm1c, x: x, arrival_rate: theta}
algorithm: monte_carlo
sweep:
  x: {from: 0.5, to: 1.5, every: 0.1}
  theta: {from: 0.5, to: 1, every: 0.05}
budget: 1000
tables:
  cost:
    title: The simulated cost, as the text writes it
    quantity: value
    rows: x
    columns: theta
    where: {theta: [0.5, 0.7, 1]}
figures:
  figure2:
    title: "Figure 2: the cost as the text writes it, and its second derivatives"
    kind: heatmap
    x: x
    y: theta
    x_label: service rate x
    y_label: arrival rate theta
    panels:
      (a) f, exact: {quantity: exact_cost}
      f, simulated: {quantity: value}
      (b) second derivative in x: {quantity: exact_curvature}
      (c) derivative in x and theta: {quantity: exact_cross_derivative}
