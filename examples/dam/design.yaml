title: The cheapest dam that overflows once in 100,000 years
problem:
  python: dam.py:year
  decisions:
    height: {bounds: [5, 20], start: 12}
    pumps: {bounds: [0, 200], step: 25}
  minimize: 30 * height + pumps + mean(damage)
  subject_to: [probability(max(levels) > height) <= 1e-5]
budget: 30000
