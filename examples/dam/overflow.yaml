title: How likely is the dam to overflow in a year?
problem:
  python: dam.py:year
  decisions: {height: {start: 14}, pumps: {bounds: [0, 200], start: 50}}
algorithm: {name: rare_event, event: max(levels) > height}
