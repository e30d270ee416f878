# Each decision varies over its whole range. An assumption is studied by giving it a range too, as `interest` has.
title: Which decisions matter
problem:
  python: sensitivity.py:simulate
  decisions:
    order: {type: integer, bounds: [10, 60]}
    price: {bounds: [3, 8]}
    shelf: {values: [front, back]}
    interest: {bounds: [20, 40]}
  maximize: profit
algorithm: sensitivity
budget: {simulations: 2000}
