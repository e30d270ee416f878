title: Servers at two stations
problem:
  python: network.py:day
  decisions:
    servers: {type: integer, size: 2, bounds: [1, 8]}
  minimize: sum(servers) + 5 * mean(wait[50:])
budget: {simulations: 300}
