title: A tuned perturbation against hand-picked constants
problem: {name: sine, amplitude: amplitude, noise_sd: noise}
algorithms:
  auto: iterative_fd
  by hand:                  # the best constant grows as the cube root of the noise over the amplitude
    name: iterative_fd
    step: 1 / k
    perturbation: d * (noise / amplitude)^(1/3) / k^(1/6)
sweep:
  amplitude: [0.01, 1, 100]
  noise: [0.01, 0.1, 1, 10, 100]
  d: [0.5, 1, 1.25, 1.5, 2, 3, 8, 64]
budget: 1e4
replications: 300
tables:
  ratios:
    title: MSE of auto over that of each hand-picked d. The largest in a row is against the best d
    <<: &ratio {algorithm: auto, quantity: gradient_1, metric: mse, over: {algorithm: by hand}}
    rows: [amplitude, noise]
    columns: d
  coverage:
    title: How often auto's own 95% interval holds the derivative
    algorithm: auto
    quantity: gradient_1
    metric: coverage
    where: {d: 1}
    rows: amplitude
    columns: noise
  paper:
    title: MSE on the paper's problem, where d = 1 is the paper's choice
    quantity: gradient_1
    metric: mse
    where: {amplitude: 1, noise: 1}
    rows: d
figures: {}
expect:
  # Two rows miss the target and are left out here: amplitude 0.01 with noise 10 or 100. No width shows the
  # derivative there, and the best constant is one so large that it always answers 0.
  - {<<: *ratio, name: within 2x of the constant, where: {amplitude: [1, 100]}, below: 2}
  - {<<: *ratio, name: within 2x of the constant, where: {amplitude: 0.01, noise: [0.01, 0.1, 1]}, below: 2}
  - {algorithm: auto, quantity: gradient_1, metric: mse, where: {amplitude: 1, noise: 1, d: 1}, below: 8.5e-4}
