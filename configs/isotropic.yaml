# Convergence rates of the isotropic Matérn kernel in two and three dimensions, beside a product kernel.
name: isotropic
engine: native
kernels:
  - {name: matern, sweep: {nu: [0.5, 1, 1.5, 2.5]}}
  - matern32
samplers: [{name: random, shared: false}, {name: sobol, scramble: true, shared: false}]
count: 20
budgets: [32, 64, 128, 256]
families:
  - {name: genz_gaussian, sweep: {dim: [2, 3]}}
