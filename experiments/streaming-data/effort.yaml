title: "Figure 1: the effort of Remark 1 between its two bounds"
problem: mm1c
algorithm: {name: streaming_sa, step: 1 / (2 * k), gradient: forward, perturbation: 0.02, runs: 10}
budget: {to: 20}
derived:                    # with alpha = 1.1 and n_(k+1) = k + 1
  upper: log(observations^2 / (budget + 1))
  effort: 2.1 * log(1 + gradient_steps)
  lower: 2.1 / 2 * log(observations)
tables:
  effort: {title: Observations and gradient steps, quantity: [observations, gradient_steps], columns: quantity}
figures:
  figure1:
    title: "Figure 1: conditions (8) and (9) at alpha = 1.1"
    y_label: logarithm
    lines:
      N_k^2 / n_(k+1): {quantity: upper}
      (1 + M_1 + ... + M_k)^(1 + alpha): {quantity: effort}
      N_k^((1 + alpha) / 2): {quantity: lower}
