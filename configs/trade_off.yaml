# Two objectives give a front of designs, none of which is better than another in both. The model is trade_off.py.
title: What a shorter wait would cost
problem:
  python: trade_off.py:simulate
  decisions:
    agents: {type: integer, bounds: [3, 7], start: 6}
    training: {bounds: [0, 6], start: 0.2}
  minimize: [cost, wait]
  subject_to: [wait <= 10]
algorithm: {name: auto, designs: 12}
budget: {simulations: 2000}
