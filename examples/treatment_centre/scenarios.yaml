title: A second triage bay, more cubicles, or both
problem:
  python: centre.py:day
  decisions:
    triage: {type: integer, bounds: [1, 8], start: 1}
    registration: {type: integer, bounds: [1, 8], start: 1}
    examination: {type: integer, bounds: [1, 8], start: 3}
    trauma: {type: integer, bounds: [1, 8], start: 2}
    cubicles: {type: integer, bounds: [1, 8], start: 1}
    trauma_cubicles: {type: integer, bounds: [1, 8], start: 1}
  minimize: >-
    10 * (triage + registration + examination + trauma + cubicles + trauma_cubicles)
    + `05_total_time(non-trauma)` + 0.3 * `08_total_time(trauma)`
algorithm: monte_carlo
sweep: {triage: [1, 2], cubicles: [1, 3]}
budget: 30
