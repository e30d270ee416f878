# Ten observations leave the market's parameters uncertain. CVaR guards against that; the plug-in price does not.
title: A price that is robust to input uncertainty
problem: two_sided_market
algorithms:
  cvar: {name: bayesian_risk, risk: cvar, level: 0.9}
  mean-variance: {name: bayesian_risk, risk: mean_variance, weight: 0.1}
  plug-in: {name: bayesian_risk, risk: plug_in}
budget: [25, 50, 100, 200]              # gradient steps
replications: 5
