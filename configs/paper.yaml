# The survey's study: 25 methods on two families, 100,000 runs.
name: paper
engine: emukit
seed: 0
kernels: [brownian, matern12, matern32, matern52, se]
samplers: [random, lhs, sobol, legendre, ivr]
families:
  - {name: fourier, count: 50, budgets: 1..30}
  - {name: brownian_paths, count: 50, budgets: 1..50}
