# The table shows what `simopt check` derives from the sequences; the two iterations play no part in it.
title: "Table 1: recommended growth of the sample size"
problem: analytic_center
algorithms:
  exponential:
    name: retrospective
    sample_size: {start: 1, next: ceil(exp(1.1 * previous))}
    tolerance: 0.1 / sqrt(sample_size)
  polynomial:
    name: retrospective
    sample_size: {start: 2, next: ceil(previous^1.1)}
    tolerance: 0.1 / sqrt(sample_size)
  linear:
    name: retrospective
    sample_size: {start: 1, next: ceil(1.1 * previous)}
    tolerance: 0.1 / sqrt(sample_size)
sweep:
  algorithm.solver: [newton, gradient_descent, diminishing]
budget: 2
tables:
  table1:
    title: "Table 1: is this growth of the sample size recommended for a solver that converges at this rate?"
    quantity: theory
    rows:
      polynomial: {where: {algorithm.solver: newton}}
      linear: {where: {algorithm.solver: gradient_descent}}
      sublinear: {where: {algorithm.solver: diminishing}}
figures: {}
