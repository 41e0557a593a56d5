# The survey's protocol and software with 300 integrands, at the budgets that 50 leave undecided.
name: paper-undecided
engine: emukit
seed: 0
kernels: [brownian, matern12, matern32, matern52, se]
samplers: [random, lhs, sobol, legendre, ivr]
families:
  - {name: fourier, count: 300, budgets: 10..30}
  - {name: brownian_paths, count: 300, budgets: 41..50}
