title: How fast should the clerk work?
problem:
  python: desk.py:day
  decisions:
    rate: {bounds: [1.2, 8]}
  minimize: rate + 4 * present
budget: {simulations: 300}
