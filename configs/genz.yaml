# Genz's six families in 2, 5 and 10 dimensions.
name: genz
engine: native
kernels: [matern32, se]
samplers:
  - {name: sobol, scramble: true, shared: false}
  - {name: lattice, shared: false}
baselines: [monte_carlo, rqmc]
count: 20
budgets: [16, 32, 64, 128]
families:
  - {name: genz_oscillatory, label: oscillatory-2d, dim: 2}
  - {name: genz_product_peak, label: product_peak-2d, dim: 2}
  - {name: genz_corner_peak, label: corner_peak-2d, dim: 2}
  - {name: genz_gaussian, label: gaussian-2d, dim: 2}
  - {name: genz_continuous, label: continuous-2d, dim: 2}
  - {name: genz_discontinuous, label: discontinuous-2d, dim: 2}
  - {name: genz_oscillatory, label: oscillatory-5d, dim: 5}
  - {name: genz_product_peak, label: product_peak-5d, dim: 5}
  - {name: genz_corner_peak, label: corner_peak-5d, dim: 5}
  - {name: genz_gaussian, label: gaussian-5d, dim: 5}
  - {name: genz_continuous, label: continuous-5d, dim: 5}
  - {name: genz_discontinuous, label: discontinuous-5d, dim: 5}
  - {name: genz_oscillatory, label: oscillatory-10d, dim: 10}
  - {name: genz_product_peak, label: product_peak-10d, dim: 10}
  - {name: genz_corner_peak, label: corner_peak-10d, dim: 10}
  - {name: genz_gaussian, label: gaussian-10d, dim: 10}
  - {name: genz_continuous, label: continuous-10d, dim: 10}
  - {name: genz_discontinuous, label: discontinuous-10d, dim: 10}
