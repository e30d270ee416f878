authors: Pasupathy
title: On choosing parameters in retrospective-approximation algorithms for stochastic root finding and simulation optimization
order: 3
experiments:                # each config, with the overrides that make it quick
  recommendations: []
  work: [replications=8]
  tolerance: [replications=8]
  noise: []
errata:
  - The sequence m_k = ceil(m_(k-1)^1.1) never grows from m_0 = 1. It starts at 2 here.
  - >-
    Read literally, section 7's objective peaks at a corner of the box for every sample. Here the box's faces count
    among the slacks, as they do for an analytic center.
