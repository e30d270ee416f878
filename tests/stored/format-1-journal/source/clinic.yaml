problem:
  python: clinic.py:day
  params: {fee: 20}
  decisions:
    nurses: {type: integer, bounds: [1, 12], start: 2}
    booked: {bounds: [10, 80], start: 10}
    rule: {values: [fifo, priority]}
  maximize: income - 60 * nurses - 5 * wait
  subject_to: [booked <= 12 * nurses, late <= 0.1]
inputs:
  visit: {family: exponential, data: visits.csv, column: minutes}
budget: {simulations: [100, 200]}
replications: 2
figures: {}
