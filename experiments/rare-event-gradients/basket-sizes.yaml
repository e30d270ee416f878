title: "Tables 5 and 6: the basket against the sample size"
problems:
  polynomial: {name: basket_option, taylor_order: 4}
  exponential: basket_option
algorithms:
  IS: importance_sampling
  MC: monte_carlo
budget: [1000, 2000, 5000, 1e4, 2e4, 5e4, 1e5, 2e5, 5e5]
replications: 100
tables:
  table5:
    title: "Table 5: the price at K = 60"
    quantity: value
    columns: &columns
      polynomial IS mean: {problem: polynomial, algorithm: IS, metric: mean}
      polynomial IS variance: {problem: polynomial, algorithm: IS, metric: variance}
      polynomial MC mean: {problem: polynomial, algorithm: MC, metric: mean}
      polynomial MC variance: {problem: polynomial, algorithm: MC, metric: variance}
      polynomial ratio: {problem: polynomial, algorithm: MC, metric: variance, over: {algorithm: IS}}
      exponential IS mean: {problem: exponential, algorithm: IS, metric: mean}
      exponential IS variance: {problem: exponential, algorithm: IS, metric: variance}
      exponential MC mean: {problem: exponential, algorithm: MC, metric: mean}
      exponential MC variance: {problem: exponential, algorithm: MC, metric: variance}
      exponential ratio: {problem: exponential, algorithm: MC, metric: variance, over: {algorithm: IS}}
  table6:
    title: "Table 6: the first asset's delta at K = 60"
    quantity: gradient_1
    columns: *columns
figures: {}
