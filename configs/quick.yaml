# The survey's 25 methods on a few integrands and budgets.
name: quick
engine: emukit
seed: 0
kernels: [brownian, matern12, matern32, matern52, se]
samplers: [random, lhs, sobol, legendre, ivr]
count: 6
budgets: [2, 4, 7, 10, 14, 18, 22, 26, 30]
families: [fourier, brownian_paths]
