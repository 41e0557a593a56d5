# Ways to fit the hyperparameters, with and without a prior mean.
name: inference
engine: native
kernels:
  - matern32
  - {name: matern32, label: matern32-constant, mean: constant}
  - {name: matern32, label: matern32-quadratic, mean: quadratic}
  - se
samplers:
  - {name: lhs, shared: false}
inference:
  - {label: ml, fit: ml}
  - {label: cv, fit: cv}
  - {label: marginal, fit: marginal}
  - {label: noise, noise: fit}
count: 50
budgets: [6, 8, 12, 16, 24, 32]
families: [fourier, brownian_paths, genz_corner_peak]
