title: How many vans for twelve routes?
problem:
  python: fleet.py:year
  decisions:
    vans: {type: integer, bounds: [10, 40]}
  # A van costs 1 a day, and a route without one costs 8. All vans start new, so the first 30 days are dropped.
  minimize: vans + 8 * mean(max(12 - working[30:], 0))
budget: {simulations: 300}
