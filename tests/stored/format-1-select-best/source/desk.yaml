problem:
  python: desk.py:shift
  decisions:
    staff: {type: integer, bounds: [2, 5]}
    rule: {values: [fifo, priority]}
  minimize: 3 * staff + wait
  subject_to: [wait <= 3.8]
algorithm: {name: select_best, indifference: 0.5}
budget: {simulations: 2000}
post_replications: 200
figures: {}
