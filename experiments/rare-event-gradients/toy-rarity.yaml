title: "Tables 2 and 4: both toys against rarity"
problems:
  IPA: {name: toy_ipa, threshold: gamma}
  LR: {name: toy_lr, threshold: gamma}
algorithms:
  IS: importance_sampling
  MC: monte_carlo
sweep:
  gamma: [4, 5, 6, 7, 8, 9, 10, 11]
budget: 1e5
replications: 100
tables:
  table2:
    title: "Table 2: efficiency ratios in the first toy"
    problem: IPA
    metric: efficiency
    columns: gamma
    rows: &rows
      value IS: {quantity: value, algorithm: IS}
      value MC: {quantity: value, algorithm: MC}
      gradient IS: {quantity: gradient_1, algorithm: IS}
      gradient MC: {quantity: gradient_1, algorithm: MC}
  table4: {title: "Table 4: efficiency ratios in the second toy", problem: LR, metric: efficiency, columns: gamma, rows: *rows}
figures:
  efficiency:
    title: Efficiency ratio against rarity, in both toys (lower is better)
    metric: efficiency
    x: gamma
    y_label: variance / true value^2
    lines: *rows
    panels: problem
