title: "Table 1: four optimisers on the quadratic"
problem: quadratic
algorithms:
  SA: {name: bayesian_risk, step: 0.05 / (1 + k)^0.8, <<: &nested {risk: cvar, level: 0.75, outer: 100, inner: 20}}
  LBFGS: {name: lbfgs, <<: *nested}
  Nelder-Mead: {name: nelder_mead, <<: *nested}
  EI: {name: expected_improvement, bounds: [-5, 5], starts: 4, <<: *nested}
sweep:
  algorithm.sample: [fresh, fixed]
budget: [10, 20, 50, 100]
replications: 50
derived:                    # the gap as the authors' code has it, with the CVaR's factor and the optimum rounded
  authors_gap: -15 * x_1 + 10 * x_1^2 + 1.27111 * sqrt(16 * x_1^2 + 4 * x_1^4) + 2.38647
tables:
  table1:
    title: "Table 1: optimality gap against evaluations, on fresh samples and on a fixed one (SAA)"
    quantity: authors_gap
    rows: [budget, algorithm.sample]
figures:
  gaps: {title: Optimality gap on the quadratic, quantity: gap, log: xy}
