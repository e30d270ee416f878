# `simopt check` says whether the two sequences meet the paper's conditions C.1-C.3.
title: Retrospective approximation of an analytic center
problem: {name: analytic_center, dimension: 3, half_width: 1}
algorithm:
  name: retrospective
  solver: newton                        # or gradient_descent
  sample_size: {start: 1, next: ceil(1.1 * previous)}
  tolerance: 0.1 / sqrt(sample_size)
budget: [30, 45, 60, 75]                # iterations
replications: 20
