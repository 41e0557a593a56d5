# The survey's opening comparison of classical rules, with Bayesian quadrature beside them.
name: intro
engine: native
kernels: [auto]
samplers: [legendre, grid]
baselines: [monte_carlo, trapezoid, gauss_legendre]
count: 20                   # repeats of each integrand, for Monte Carlo to average over
budgets: [2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128]
families:
  - {name: function, label: smooth, function: "intro.py:smooth", truth: 1.718281828459045}     # e − 1
  - {name: function, label: kinked, function: "intro.py:kinked", truth: 0.7869386805747332}    # 2 − 2/√e
