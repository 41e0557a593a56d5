# Values with and without their gradients.
name: gradients
engine: native
kernels: [auto, {name: auto, label: auto-gradient, gradient: true}]
samplers: [{name: sobol, scramble: true, shared: false}]
count: 30
budgets: [16, 32, 64]    # in three dimensions, 16 nodes with gradients are 64 numbers
families:
  - {name: genz_oscillatory, dim: 3}
  - {name: genz_product_peak, dim: 3}
  - {name: genz_corner_peak, dim: 3}
  - {name: genz_gaussian, dim: 3}
  - {name: genz_continuous, dim: 3}
