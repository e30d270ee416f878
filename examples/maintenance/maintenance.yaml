title: When to replace a part, with a simulator in Perl
problem:
  command: [perl, maintenance.pl, "{planned}", "{breakdown}"]
  mode: persistent                      # one process answers line after line
  timeout: 10
  params: {planned: 100, breakdown: 500}
  x: [90]
  bounds: [5, 200]
algorithm: stochastic_approximation
budget: {simulations: 5000}
