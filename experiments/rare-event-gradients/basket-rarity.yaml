title: "Tables 7 and 8: the basket against rarity"
problems:
  polynomial: {name: basket_option, strike: K, taylor_order: 4}
  exponential: {name: basket_option, strike: K}
algorithms:
  IS: importance_sampling
  MC: monte_carlo
sweep:
  K: [58, 60, 62, 64, 66, 68, 70]
budget: 1e7
replications: 100
tables:
  table7:
    title: "Table 7: efficiency ratios of the price"
    quantity: value
    metric: efficiency
    columns: K
    rows: &rows
      IS polynomial: {algorithm: IS, problem: polynomial}
      IS exponential: {algorithm: IS, problem: exponential}
      MC polynomial: {algorithm: MC, problem: polynomial}
      MC exponential: {algorithm: MC, problem: exponential}
  table8: {title: "Table 8: efficiency ratios of the delta", quantity: gradient_1, metric: efficiency, columns: K, rows: *rows}
figures:
  efficiency:
    title: Efficiency ratio against the strike (lower is better)
    problem: exponential
    metric: efficiency
    x: K
    y_label: variance / true price^2
    panels:
      price: {quantity: value}
      delta: {quantity: gradient_1}
