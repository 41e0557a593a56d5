# The worked examples in one grid. Paths are relative to this file.
engine: native
kernels: [se, "kernel.py:Cauchy"]
samplers:
  - sobol
  - {name: "sampler.py:Weyl", start: 0.25}
baselines: [monte_carlo]
budgets: [8, 16, 32, 64]
families:
  - {name: "family.py:Runge", sharpness: 3, count: 10}
  - {name: function, label: ripple, function: "integrand.py:ripple", bounds: [[0, 2], [0, 1]]}
