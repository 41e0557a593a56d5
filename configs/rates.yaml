# Convergence rates, with budgets up to 512.
name: rates
engine: native
kernels: [brownian, matern12, matern32, matern52, se]
samplers:
  - {name: random, shared: false}
  - {name: lhs, shared: false}
  - sobol
  - legendre
count: 50
budgets: [8, 16, 32, 64, 128, 256, 512]
families:
  - fourier
  - {name: brownian_paths, terms: 10000}    # 512 nodes would resolve the survey's 500 terms, as if smooth
