title: "Tables 1 and 3: both toys against the sample size"
problems:
  IPA: toy_ipa
  LR: toy_lr
algorithms:
  IS: importance_sampling
  MC: monte_carlo
budget: [1000, 2000, 5000, 1e4, 2e4, 5e4, 1e5, 2e5, 5e5]
replications: 100
tables:
  table1:
    title: "Table 1: the first toy (IPA), at gamma = 7"
    problem: IPA
    columns: &columns
      value IS mean: {quantity: value, algorithm: IS, metric: mean}
      value IS variance: {quantity: value, algorithm: IS, metric: variance}
      value MC mean: {quantity: value, algorithm: MC, metric: mean}
      value MC variance: {quantity: value, algorithm: MC, metric: variance}
      value ratio: {quantity: value, algorithm: MC, metric: variance, over: {algorithm: IS}}
      gradient IS mean: {quantity: gradient_1, algorithm: IS, metric: mean}
      gradient IS variance: {quantity: gradient_1, algorithm: IS, metric: variance}
      gradient MC mean: {quantity: gradient_1, algorithm: MC, metric: mean}
      gradient MC variance: {quantity: gradient_1, algorithm: MC, metric: variance}
      gradient ratio: {quantity: gradient_1, algorithm: MC, metric: variance, over: {algorithm: IS}}
  table3:
    title: "Table 3: the second toy (likelihood ratio), at gamma = 7"
    problem: LR
    columns: *columns
figures: {}
