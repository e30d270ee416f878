authors: Bai, He, Lam, Jiang and Fu
title: Importance sampling for rare-event gradient estimation
order: 2
experiments:                # each config, with the overrides that make it quick
  toy-sizes: [replications=20]
  toy-rarity: [replications=20]
  basket-sizes: [replications=20]
  basket-rarity: [budget=1e5]
errata:
  - Equation (5) should read max(2 X1 + X2, X1 + 2 X2), as the stated dominating points confirm.
  - The basket's price is said to be undiscounted, but the printed true values are those of r = 0.02 with discounting.
