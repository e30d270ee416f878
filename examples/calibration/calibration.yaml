# The helpline logs how long callers wait and how many hang up, but not how long a call lasts or a caller would wait.
title: The call length and the patience that explain a helpline's figures
problem:
  python: helpline.py:day
  decisions:
    call_length: {bounds: [0.5, 20], start: 3}
    patience: {bounds: [1, 100], start: 5}
  solve: [wait == 2.5, hung_up == 0.2]
