title: The best of five plans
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
algorithm:
  name: select_best
  indifference: 3
  alternatives:
    as today: {}
    faster front desk: {triage: 2, registration: 2}
    more cubicles: {cubicles: 3}
    both: {triage: 2, registration: 2, cubicles: 3}
    both, and two more examination rooms: {triage: 2, registration: 2, examination: 5, cubicles: 3}
budget: {simulations: 1000}
