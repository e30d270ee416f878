# Estimates the derivative of sin(x) at x = 1 from noisy runs. Try: simopt describe iterative_fd
title: Central differences, online against planned
problem: {name: sine, x: 1, noise_sd: 1}
algorithms:
  online:                               # can be stopped at any time
    name: iterative_fd
    scheme: central                     # forward, backward
    step: min(1 / k, 1)
    perturbation: d / k^(1/6)           # leave it out, and it tunes itself
  planned:                              # must know its budget beforehand
    name: fixed_fd
    scheme: central
    perturbation: d / budget^(1/6)
sweep:
  d: [0.5, 1, 2]                        # a formula's variable, or a path such as problem.x
budget: [100, 1000, 1e4]                # checkpoints, in pairs of runs
replications: 100
seed: 1
