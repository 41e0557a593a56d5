# Designs that depend on the kernel, beside some that do not.
name: designs
engine: native
kernels: [matern32]
samplers:
  - optimal
  - {name: ivr, initial: {name: random, shared: false}}
  - {name: sobol, scramble: true, shared: false}
  - {name: dpp, label: dpp-kernel, from_kernel: true, shared: false}
  - {name: dpp, shared: false}
  - {name: random, shared: false}
count: 50
budgets: [16, 32]
families:
  - fourier
  - {name: genz_gaussian, dim: 2}
  - {name: genz_corner_peak, dim: 2}
  - {name: genz_gaussian, label: genz_gaussian-5d, dim: 5}
