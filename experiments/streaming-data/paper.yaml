authors: Song and Shanbhag
title: Stochastic approximation for simulation optimization under input uncertainty with streaming data
order: 4
experiments:                # each config, with the overrides that make it quick
  effort: []
  cost: [budget=20]
  optimum: []
  queue: [replications=10]
  estimates: [replications=100]
  rate: [replications=10]
  noise: []
errata:
  - >-
    The printed optimum belongs to the cost beta P(balk) + x^2, without the arrival rate that the text gives it. Table 1
    is reproduced with that cost.
  - >-
    Table 1's "best possible" row is labelled as the gap under the true rate, but its values are those of the plug-in
    error |f(x_k*, theta_k) - f*|. The true gap is far smaller, and falls as 1/N.
