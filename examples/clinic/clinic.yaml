# gradient_1 and gradient_2: minutes of waiting for each further minute between arrivals, and of a visit.
title: What drives the wait in a clinic
problem:
  python: clinic.py:mean_wait
  x: [10, 15]
  bounds: [0.1, inf]
  params: {doctors: 2, patients: 40}
algorithm: {name: iterative_fd, random_numbers: common}
budget: [100, 400]
