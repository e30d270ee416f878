# With its sequences left out, `retrospective` chooses them. Your own model needs `sense: root`.
title: A vector root, with its confidence interval
problem: {name: exponential_moments, targets: [2, 0.5]}
algorithm: retrospective
budget: {simulations: [1e3, 1e4, 1e5]}
